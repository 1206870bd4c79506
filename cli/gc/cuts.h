/*
 * Applies the rules of retention to the survey of one home: up to when does each name lose history?
 *
 * Collecting is always a cut in time. A name loses its records up to some moment, and gains a floor
 * there. Later records never depend on earlier ones, so all that is kept stays exact.
 */
#ifndef WAYBACK_CUTS_H
#define WAYBACK_CUTS_H

#include "cli/gc/horizons.h"
#include "cli/gc/ledger.h"
#include "cli/gc/survey.h"
#include "cli/history/home_reader.h"

enum cut_kind {
    CUT_RECORDS,
    /* Names that came and went would leave floors without end, so very many are merged into one. */
    CUT_SPENT_FLOOR,  /* of such a name, which has nothing else left */
    CUT_MERGED_FLOOR, /* of the name "", whose floor holds for all names */
};

/* What one name loses: each of its records and floors that ends by `until`. */
struct name_cut {
    int64_t until;     /* the end of the newest of them, and the time of the new floor */
    uint64_t space;    /* that they take now */
    uint64_t versions; /* that had ended by then, once `is_counted` */
    enum cut_kind kind;
    bool is_counted;
    bool has_departures; /* a file was renamed away in them */
    bool has_arrival;    /* the name began with a rename whose other record goes too */

    /* For apply.c. */
    bool is_confirmed;     /* the logs still have a record that ends at `until` */
    bool is_floored_apart; /* the catalog has, or is to have, the floor for the name's own log */
    UT_hash_handle hh;
    char name[];
};

struct name_cut *cuts_find(struct name_cut *cuts, const char *name);   /* or NULL */
struct name_cut *cuts_claim(struct name_cut **cuts, const char *name); /* adds it if it is new */
/* The cut that takes this record, or NULL if it stays. */
struct name_cut *cuts_taking(struct name_cut *cuts, const struct stored_record *stored);

struct cut_order {
    const struct retention *retention;
    struct horizons *horizons;
    int64_t cut;       /* for every name, by age; 0 for none */
    int64_t overdue;   /* that cut is not worth making unless a record is this old */
    bool weighs_names; /* max-log-size and max-ratio apply */

    const struct ledger *ledger; /* with what was chosen among all names, or NULL */
    size_t home;                 /* its index there */
    int64_t budget_cut;          /* for what no name holds, such as a spoilt log */
};

/*
 * Returns a table for the caller to free, and adds the tombstones that the cut records name. The
 * reader has entered the home. After a fault of the reader's or the survey's, neither is any use.
 */
struct name_cut *cuts_choose(struct survey *survey, const struct cut_order *order,
                             struct home_reader *reader, struct numbers *tombstones);

#endif
