/*
 * The rules of evidence, on made-up records. Each tolerance is tried at its last good nanosecond
 * and at the next. The tolerances are restated here, so that changing one is a decision.
 */
#include "cli/history/evidence.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/history/checksums.h"
#include "cli/history/handles.h"
#include "cli/history/load.h"
#include "cli/history/mappings.h"
#include "cli/history/missing.h"
#include "tests/unit/harness.h"

#define SECOND NANOS_PER_SECOND
#define TICK (10 * NANOS_PER_MILLI)
#define UNSEALED (15 * NANOS_PER_MILLI)

/* Long ago the directory was born, at T0 comes a first record, and at T1 a second. */
#define FRACTION 123456789 /* shows that the file system keeps more than seconds */
#define BIRTH (1000 * SECOND + FRACTION)
#define T0 (2000 * SECOND + FRACTION)
#define BETWEEN (2500 * SECOND + FRACTION)
#define T1 (3000 * SECOND + FRACTION)

enum {
    FILE_ID = 7,
    OTHER_ID = 8,
    SIZE = 5,
    MODE = S_IFREG | 0644,
    RUN = 1,
    OTHER_RUN = 2,
};

/* A directory that has no files or logs behind it, with the name "f". */
struct scene {
    struct history history;
    struct dir_history *dir;
    struct name_history *name;
    struct log_file *log;
    int log_fd;
};

static const struct file_state SEALED = {FILE_ID,     SIZE,         .mtime = T0,
                                         .ctime = T0, .mode = MODE, .nlink = 1};

/* A log that holds only a header, which says whether it is a copy. */
static void open_log(struct scene *scene, bool is_copy)
{
    struct stat status = {0};
    scene->log_fd = memfd_create("log", 0);
    fstat(scene->log_fd, &status);
    uint8_t header[LOG_HEADER_SIZE];
    log_header_encode(header, &(struct log_header){FORMAT_VERSION, .salt = 1,
                                                   .inode = status.st_ino + is_copy,
                                                   .length = sizeof header});
    if (sys_write_at(scene->log_fd, header, sizeof header, 0) ||
        log_file_open_fd(scene->log_fd, "/log", &scene->log))
        abort();
}

/* Each call starts afresh. */
static struct scene *scene_make(bool is_copy)
{
    static struct scene scene;
    scene = (struct scene){.history.last_program = ""};
    open_log(&scene, is_copy);
    struct history *history = &scene.history;
    history->root = dir_make(history, (struct homes){0}, NULL);
    scene.dir = dir_make(history, (struct homes){0}, NULL);
    scene.dir->is_copy = is_copy;
    scene.dir->end_name = dir_name(history, history->root, "d");
    scene.dir->end_name->live.state =
        (struct file_state){.mode = S_IFDIR, .ctime = BIRTH, .mtime = BIRTH};
    scene.name = dir_name(history, scene.dir, "f");
    return &scene;
}

/* Records are added in order of time. Without a name, it is about "f". */
static struct loaded_record *add(struct scene *scene, struct record fields)
{
    struct name_history *name =
        dir_name(&scene->history, scene->dir, fields.name ? fields.name : "f");
    fields.name = name->text;
    fields.program = fields.peer = "";
    fields.run = fields.run ? fields.run : RUN;
    struct loaded_record *record = arena_zeroed(&scene->history.arena, sizeof *record);
    *record =
        (struct loaded_record){.stored = {fields, scene->log}, .name = name, .prev = name->last};
    if (name->last)
        name->last->next = record;
    else
        name->first = record;
    name->last = record;
    mappings_index(&scene->history, record);
    return record;
}

static struct loaded_record *add_seal(struct scene *scene, uint16_t flags)
{
    return add(scene, (struct record){T0, .kind = RECORD_SEAL, .before = SEALED, .flags = flags});
}

static void set_dir_mtime(struct scene *scene, int64_t mtime)
{
    scene->dir->end_name->live.state.mtime = mtime;
}

/* Judges the gap from the name's last record to a new one at T1, which saw `now`. */
static void check_gap(struct scene *scene, struct file_state now, int64_t previous,
                      struct gap expected)
{
    struct loaded_record *last = scene->name->last;
    struct loaded_record *next =
        add(scene, (struct record){T1, .kind = RECORD_CHMOD, .previous = previous, .before = now});
    for (int asked = 0; asked < 2; asked++) { /* the second answer is a remembered one */
        struct gap gap = gap_judge(&scene->history, last, scene->name, next);
        CHECK_EQUAL(gap.verdict, expected.verdict);
        CHECK_TEXT(evidence_rule_name(gap.rule), evidence_rule_name(expected.rule));
    }
}

static void check_node(struct scene *scene, int64_t time, enum presence presence,
                       enum evidence_rule rule)
{
    struct node node = name_node_at(&scene->history, scene->name, time);
    CHECK_EQUAL(node.presence, presence);
    CHECK_TEXT(evidence_rule_name(node.rule), evidence_rule_name(rule));
}

TEST(every_rule_has_a_reason_and_a_name_of_its_own)
{
    for (enum evidence_rule rule = 0; rule < EVIDENCE_RULE_COUNT; rule++) {
        test_row("rule %d", (int)rule);
        if (!CHECK(evidence_rule_name(rule) && evidence_rule_reason(rule)))
            return;
        for (enum evidence_rule other = 0; other < rule; other++)
            CHECK(strcmp(evidence_rule_name(rule), evidence_rule_name(other)) != 0);
    }
}

TEST(a_seal_holds_to_the_nanosecond)
{
    static const struct {
        const char *label;
        bool is_copy;
        struct file_state now; /* id, size, mtime, ctime, atime, mode, uid, gid, nlink */
        struct gap expected;
    } ROWS[] = {
        {"as sealed",
         false,
         {FILE_ID, SIZE, T0, T0, 0, MODE, 0, 0, 1},
         {GAP_UNTOUCHED, EVIDENCE_SEALED_TIMES}},
        {"only read",
         false,
         {FILE_ID, SIZE, T0, T0, T1, MODE, 0, 0, 1},
         {GAP_UNTOUCHED, EVIDENCE_SEALED_TIMES}},
        {"ctime",
         false,
         {FILE_ID, SIZE, T0, T0 + 1, 0, MODE, 0, 0, 1},
         {GAP_BROKEN, EVIDENCE_SEALED_TIMES}},
        {"mtime",
         false,
         {FILE_ID, SIZE, T0 + 1, T0, 0, MODE, 0, 0, 1},
         {GAP_BROKEN, EVIDENCE_SEALED_TIMES}},
        {"size", false, {FILE_ID, SIZE + 1, T0, T0, 0, MODE, 0, 0, 1}, {GAP_BROKEN, EVIDENCE_SIZE}},
        {"chmod",
         false,
         {FILE_ID, SIZE, T0, T1, 0, S_IFREG, 0, 0, 1},
         {GAP_SAME_CONTENT, EVIDENCE_ATTRIBUTES}},
        {"new link",
         false,
         {FILE_ID, SIZE, T0, T1, 0, MODE, 0, 0, 2},
         {GAP_SAME_CONTENT, EVIDENCE_ATTRIBUTES}},
        {"chmod and write",
         false,
         {FILE_ID, SIZE, T0 + 1, T1, 0, S_IFREG, 0, 0, 1},
         {GAP_BROKEN, EVIDENCE_SEALED_TIMES}},
        {"replaced",
         false,
         {OTHER_ID, SIZE, T0, T0, 0, MODE, 0, 0, 1},
         {GAP_BROKEN, EVIDENCE_SAME_FILE}},
        {"removed", false, {0}, {GAP_BROKEN, EVIDENCE_SAME_FILE}},
        {"copied",
         true,
         {OTHER_ID, SIZE, T0, T1, 0, MODE, 0, 0, 1},
         {GAP_UNTOUCHED, EVIDENCE_COPY}},
        {"copied and written",
         true,
         {OTHER_ID, SIZE, T0 + 1, T1, 0, MODE, 0, 0, 1},
         {GAP_BROKEN, EVIDENCE_COPY}},
        {"copied as a link",
         true,
         {OTHER_ID, SIZE, T0, T1, 0, S_IFLNK, 0, 0, 1},
         {GAP_BROKEN, EVIDENCE_SAME_FILE}},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("%s", ROWS[i].label);
        struct scene *scene = scene_make(ROWS[i].is_copy);
        add_seal(scene, 0);
        check_gap(scene, ROWS[i].now, 0, ROWS[i].expected);
    }
}

TEST(a_mapping_outranks_a_seal_that_holds_and_the_word_of_a_writer)
{
    struct scene *scene = scene_make(false);
    add_seal(scene, FLAG_MAPPED);
    check_gap(scene, SEALED, T0, (struct gap){GAP_MAPPED, EVIDENCE_MAPPING});
    check_node(scene, BETWEEN, NODE_UNKNOWN, EVIDENCE_MAPPING);
}

TEST(an_empty_file_needs_only_its_mtime)
{
    for (int64_t moved = 0; moved <= 1; moved++) {
        struct scene *scene = scene_make(false);
        struct file_state state = SEALED;
        state.size = 0;
        add(scene, (struct record){T0, .kind = RECORD_SEAL, .before = state});
        state.ctime = T1;
        state.mtime += moved;
        check_gap(scene, state, 0,
                  (struct gap){moved ? GAP_BROKEN : GAP_SAME_CONTENT, EVIDENCE_NO_BYTES});
    }
}

/* Gives the scene a live file that begins with "hello". The caller removes `path`. */
static void make_live(struct scene *scene, char *path, uint64_t size)
{
    int fd = mkstemp(path);
    CHECK(sys_write_at(fd, "hello", SIZE, 0) == 0 && ftruncate(fd, (off_t)size) == 0);
    scene->name = dir_name(&scene->history, scene->dir, strrchr(path, '/') + 1);
    scene->dir->live_path = "/tmp";
    CHECK_EQUAL(sys_stat_fd(fd, &scene->name->live), 0);
    close(fd);
}

static struct record seal_of_live(const struct scene *scene, const char *bytes)
{
    const struct file_state *live = &scene->name->live.state;
    return (struct record){T0,
                           .kind = RECORD_SEAL,
                           .name = scene->name->text,
                           .before = *live,
                           .flags = FLAG_HASHED,
                           .hash = content_hash(bytes, live->size)};
}

TEST(a_checksum_outranks_equal_times_and_the_word_of_a_writer)
{
    for (int is_changed = 0; is_changed <= 1; is_changed++) {
        char path[] = "/tmp/wayback-test.XXXXXX";
        struct scene *scene = scene_make(false);
        make_live(scene, path, SIZE);
        add(scene, seal_of_live(scene, is_changed ? "hellp" : "hello"));
        scene->name->live_previous = T0;
        int64_t long_after = scene->name->live.state.ctime + 10 * SECOND;
        check_node(scene, long_after, is_changed ? NODE_UNKNOWN : NODE_PRESENT,
                   is_changed ? EVIDENCE_CHECKSUM : EVIDENCE_OLD_CTIME);
        unlink(path);
    }
}

/* A record follows the seal, so the gap is judged by its times. */
TEST(rebuilding_compares_the_checksum_but_not_for_the_instant_of_a_record)
{
    static const struct {
        int64_t time;
        enum evidence_rule rule;
    } ROWS[] = {{T1 - 2, EVIDENCE_CHECKSUM}, {T1 - 1, EVIDENCE_NONE}};
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        char path[] = "/tmp/wayback-test.XXXXXX";
        struct scene *scene = scene_make(false);
        make_live(scene, path, SIZE);
        struct record record = seal_of_live(scene, "hellp");
        add(scene, record);
        record =
            (struct record){T1, .kind = RECORD_WRITE, .name = record.name, .before = record.before};
        add(scene, record);
        scene->name->live_previous = T1;
        struct node node = name_node_at(&scene->history, scene->name, ROWS[i].time);
        int fd = -1;
        CHECK_EQUAL(node_open(&scene->history, &node, &fd).rule, ROWS[i].rule);
        sys_close(fd);
        unlink(path);
    }
}

TEST(a_checksum_outlasts_a_change_of_attributes_but_not_of_content)
{
    static const struct {
        const char *label;
        int64_t previous;
        uint8_t kind;
        bool lasts;
    } ROWS[] = {
        {"chmod", T0, RECORD_CHMOD, true},
        {"write", T0, RECORD_WRITE, false},
        {"chmod after a change from outside", PREVIOUS_BROKEN, RECORD_CHMOD, false},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("%s", ROWS[i].label);
        struct scene *scene = scene_make(false);
        const struct loaded_record *summed = add_seal(scene, FLAG_HASHED);
        struct file_state state = SEALED;
        state.ctime++;
        add(scene, (struct record){BETWEEN, RUN, ROWS[i].previous, state, .kind = ROWS[i].kind});
        state.ctime++;
        struct loaded_record *last =
            add(scene, (struct record){T1, RUN, BETWEEN, state, .kind = RECORD_SEAL});
        CHECK(checksum_left_by(&scene->history, last) == (ROWS[i].lasts ? summed : NULL));
    }
}

TEST(a_checksum_decides_where_the_times_have_moved)
{
    static const struct {
        const char *sealed; /* the start of the bytes; the rest are zeros */
        uint64_t size;
        enum gap_verdict expected;
    } ROWS[] = {
        {"hello", SIZE, GAP_SAME_CONTENT},
        {"hellp", SIZE, GAP_BROKEN},
        {"hello", SMALL_FILE_LIMIT, GAP_SAME_CONTENT},
        {"hello", SMALL_FILE_LIMIT + 1, GAP_SAME_CONTENT},
        {"hellp", SMALL_FILE_LIMIT + 1, GAP_BROKEN},
    };
    static char bytes[SMALL_FILE_LIMIT + 1];
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("%s in %zu bytes", ROWS[i].sealed, (size_t)ROWS[i].size);
        char path[] = "/tmp/wayback-test.XXXXXX";
        struct scene *scene = scene_make(false);
        make_live(scene, path, ROWS[i].size);
        memcpy(bytes, ROWS[i].sealed, SIZE);
        struct record seal = seal_of_live(scene, bytes);
        seal.before.mtime = seal.before.ctime = T0;
        struct gap gap = gap_judge(&scene->history, add(scene, seal), scene->name, NULL);
        CHECK_EQUAL(gap.verdict, ROWS[i].expected);
        CHECK_EQUAL(gap.rule, EVIDENCE_CHECKSUM);
        unlink(path);
    }
}

/* The write is of 3 bytes at the end of the file. */
TEST(a_write_without_a_seal_needs_a_close_ctime_or_the_word_of_a_writer)
{
    static const struct {
        const char *label;
        uint64_t size;
        int64_t ctime;
        int64_t previous;
        struct gap expected;
    } ROWS[] = {
        {"at the slack", SIZE + 3, T0 + UNSEALED, 0, {GAP_UNTOUCHED, EVIDENCE_UNSEALED}},
        {"past the slack", SIZE + 3, T0 + UNSEALED + 1, 0, {GAP_BROKEN, EVIDENCE_UNSEALED}},
        {"never made", SIZE, T0, 0, {GAP_UNTOUCHED, EVIDENCE_UNSEALED}},
        {"made in part", SIZE + 1, T0, 0, {GAP_UNTOUCHED, EVIDENCE_UNSEALED}},
        {"too long", SIZE + 4, T0, 0, {GAP_BROKEN, EVIDENCE_SIZE}},
        {"too short", SIZE - 1, T0, 0, {GAP_BROKEN, EVIDENCE_SIZE}},
        {"vouched for", SIZE + 3, T1, T0, {GAP_UNTOUCHED, EVIDENCE_WRITER}},
        {"an older record is vouched for", SIZE + 3, T1, T0 - 1, {GAP_BROKEN, EVIDENCE_UNSEALED}},
        {"a newer record is missing", SIZE + 3, T0, T0 + 1, {GAP_BROKEN, EVIDENCE_WRITER}},
        {"seen to be broken", SIZE + 3, T0, PREVIOUS_BROKEN, {GAP_BROKEN, EVIDENCE_WRITER}},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("%s", ROWS[i].label);
        struct scene *scene = scene_make(false);
        add(scene, (struct record){T0, .kind = RECORD_WRITE, .before = SEALED, .offset = SIZE,
                                   .length = 3});
        struct file_state now = SEALED;
        now.size = ROWS[i].size;
        now.mtime = now.ctime = ROWS[i].ctime;
        check_gap(scene, now, ROWS[i].previous, ROWS[i].expected);
    }
}

TEST(a_burst_is_judged_from_its_last_write)
{
    for (int64_t excess = 0; excess <= 1; excess++) {
        struct scene *scene = scene_make(false);
        struct loaded_record *head =
            add(scene, (struct record){T0, .kind = RECORD_WRITE, .before = SEALED});
        head->stored.burst.count = 1;
        head->stored.burst.end_time = BETWEEN;
        head->stored.burst.end_size = SIZE + 1;
        struct file_state now = SEALED;
        now.size = SIZE + 1;
        now.ctime = BETWEEN + UNSEALED + excess;
        check_gap(scene, now, 0,
                  (struct gap){excess ? GAP_BROKEN : GAP_UNTOUCHED, EVIDENCE_UNSEALED});
    }
}

TEST(damage_reaches_a_tick_beyond_its_own_times)
{
    static const struct {
        int64_t from;
        int64_t until;
        struct gap expected;
    } ROWS[] = {
        {BIRTH, T0 - TICK, {GAP_UNTOUCHED, EVIDENCE_UNSEALED}},
        {BIRTH, T0 - TICK + 1, {GAP_BROKEN, EVIDENCE_LOST_RECORDS}},
        {T1 + TICK - 1, T1 + SECOND, {GAP_BROKEN, EVIDENCE_LOST_RECORDS}},
        {T1 + TICK, T1 + SECOND, {GAP_UNTOUCHED, EVIDENCE_UNSEALED}},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("row %zu", i);
        struct scene *scene = scene_make(false);
        missing_note_loss(&scene->history, &scene->dir->missing, ROWS[i].from, ROWS[i].until);
        add(scene, (struct record){T0, .kind = RECORD_WRITE, .before = SEALED});
        check_gap(scene, SEALED, 0, ROWS[i].expected);
    }
}

/* The live file was last changed at BETWEEN, without a record. */
TEST(a_change_from_outside_is_over_by_its_ctime_or_a_tick_later_near_a_record)
{
    static const struct {
        int64_t time;
        bool has_record;
        enum presence presence;
        enum evidence_rule rule;
    } ROWS[] = {
        {BETWEEN - 1, false, NODE_UNKNOWN, EVIDENCE_OLD_CTIME},
        {BETWEEN, false, NODE_PRESENT, EVIDENCE_OLD_CTIME},
        {BETWEEN + TICK - 1, true, NODE_UNKNOWN, EVIDENCE_SEALED_TIMES},
        {BETWEEN + TICK, true, NODE_PRESENT, EVIDENCE_OLD_CTIME},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("row %zu", i);
        struct scene *scene = scene_make(false);
        if (ROWS[i].has_record)
            add_seal(scene, 0);
        scene->name->live.state = SEALED;
        scene->name->live.state.mtime = scene->name->live.state.ctime = BETWEEN;
        check_node(scene, ROWS[i].time, ROWS[i].presence, ROWS[i].rule);
    }
}

TEST(before_its_directory_was_born_a_file_goes_by_its_mtime)
{
    struct scene *scene = scene_make(false);
    scene->name->live.state = SEALED;
    scene->name->live.state.mtime = BIRTH - SECOND;
    check_node(scene, BIRTH - SECOND - 1, NODE_UNKNOWN, EVIDENCE_OLD_CTIME);
    check_node(scene, BIRTH - SECOND, NODE_PRESENT, EVIDENCE_COPY);
    check_node(scene, BIRTH - 1, NODE_PRESENT, EVIDENCE_COPY);
    check_node(scene, BIRTH, NODE_UNKNOWN, EVIDENCE_OLD_CTIME);
}

TEST(nothing_is_known_beneath_a_floor)
{
    struct scene *scene = scene_make(false);
    scene->name->missing.floor = T0;
    check_node(scene, T0 - 1, NODE_UNKNOWN, EVIDENCE_FLOOR);
    check_node(scene, T0, NODE_ABSENT, EVIDENCE_ABSENCE);
}

TEST(a_removal_from_outside_is_over_a_tick_after_the_mtime_of_its_directory)
{
    struct scene *scene = scene_make(false);
    add_seal(scene, 0);
    set_dir_mtime(scene, BETWEEN);
    check_node(scene, BETWEEN + TICK - 1, NODE_UNKNOWN, EVIDENCE_DIR_MTIME);
    check_node(scene, BETWEEN + TICK, NODE_ABSENT, EVIDENCE_DIR_MTIME);
}

TEST(a_record_explains_the_mtime_of_its_directory_only_for_a_while)
{
    static const struct {
        const char *label;
        int64_t mtime;
        uint8_t kind;
        bool is_explained;
    } ROWS[] = {
        {"removal, at the slack", T0 + SECOND, RECORD_REMOVE, true},
        {"removal, past the slack", T0 + SECOND + 1, RECORD_REMOVE, false},
        {"new log, a tick early", T0 - TICK, RECORD_WRITE, true},
        {"new log, earlier", T0 - TICK - 1, RECORD_WRITE, false},
        {"new log, a tick late", T0 + TICK, RECORD_WRITE, true},
        {"new log, later", T0 + TICK + 1, RECORD_WRITE, false},
        {"no record, but the birth", BIRTH, RECORD_CHMOD, true},
        {"no record", BIRTH + 1, RECORD_CHMOD, false},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("%s", ROWS[i].label);
        struct scene *scene = scene_make(false);
        add(scene,
            (struct record){T0, .kind = ROWS[i].kind, .before = SEALED, .parent_mtime = BIRTH});
        set_dir_mtime(scene, ROWS[i].mtime);
        CHECK_EQUAL(gap_keeps_names(&scene->history, scene->dir, 0, TIME_NOW),
                    ROWS[i].is_explained);
    }
}

/* A run removes "f" at T0, when the directory gets that mtime, and seals half a second later. */
TEST(the_seal_of_a_directory_ends_the_slack_of_its_own_run)
{
    const int64_t sealed_at = T0 + SECOND / 2;
    const struct {
        const char *label;
        uint64_t sealing_run;
        int64_t mtime;
        bool is_explained;
    } rows[] = {
        {"as sealed", RUN, T0, true},
        {"well before the seal", RUN, sealed_at - TICK - 1, true},
        {"within a tick of the seal", RUN, sealed_at - TICK, false},
        {"another run's seal, at the slack", OTHER_RUN, T0 + SECOND, true},
        {"another run's seal, past the slack", OTHER_RUN, T0 + SECOND + 1, false},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        test_row("%s", rows[i].label);
        struct scene *scene = scene_make(false);
        add(scene,
            (struct record){T0, .kind = RECORD_REMOVE, .before = SEALED, .parent_mtime = BIRTH});
        add(scene, (struct record){sealed_at, rows[i].sealing_run, .kind = RECORD_SEAL, .name = "",
                                   .before = {.mode = S_IFDIR, .mtime = T0}});
        set_dir_mtime(scene, rows[i].mtime);
        CHECK_EQUAL(gap_keeps_names(&scene->history, scene->dir, 0, TIME_NOW),
                    rows[i].is_explained);
    }
}

/* The time asked about is just after the record, so that no birth is old enough by itself. */
TEST(a_directory_is_born_close_to_the_record_of_its_making)
{
    static const struct {
        int64_t birth;
        enum presence presence;
    } ROWS[] = {
        {T0 - TICK - 1, NODE_UNKNOWN},
        {T0 - TICK, NODE_PRESENT},
        {T0 + SECOND, NODE_PRESENT},
        {T0 + SECOND + 1, NODE_UNKNOWN},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("row %zu", i);
        struct scene *scene = scene_make(false);
        add(scene, (struct record){T0, .kind = RECORD_CREATE, .new_mode = S_IFDIR});
        scene->name->live.state = (struct file_state){.mode = S_IFDIR, .ctime = ROWS[i].birth};
        set_dir_mtime(scene, T1);
        check_node(scene, T0 + 1, ROWS[i].presence, EVIDENCE_DIR_BIRTH);
    }
}

TEST(a_removal_whose_file_is_still_there_untouched_never_happened)
{
    static const struct {
        const char *label;
        uint64_t id;
        int64_t ctime;
        uint16_t flags;
        bool happened;
    } ROWS[] = {
        {"untouched", FILE_ID, T0, 0, false},
        {"linked there again", FILE_ID, T0 + 1, 0, true},
        {"linked into history", FILE_ID, T0 + 1, FLAG_ORIGINAL, false},
        {"another file", OTHER_ID, T0, 0, true},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("%s", ROWS[i].label);
        struct scene *scene = scene_make(false);
        struct loaded_record *removal =
            add(scene, (struct record){T1, .kind = RECORD_REMOVE, .before = SEALED,
                                       .flags = ROWS[i].flags});
        scene->name->live.state = SEALED;
        scene->name->live.state.id = ROWS[i].id;
        scene->name->live.state.ctime = ROWS[i].ctime;
        CHECK_EQUAL(record_happened(&scene->history, removal), ROWS[i].happened);
    }
}

/* The run began at T0, and records were lost between then and its first one that is left. */
TEST(a_run_is_whole_despite_damage_if_the_file_was_untouched_since_its_start)
{
    static const struct {
        int64_t ctime;
        int64_t previous;
        enum evidence_rule rule;
    } ROWS[] = {
        {T0 - TICK, 0, EVIDENCE_NONE},
        {T0 - TICK + 1, 0, EVIDENCE_LOST_RECORDS},
        {T0, T0 - 1, EVIDENCE_NONE},
        {T0, T0, EVIDENCE_LOST_RECORDS},
        {T0, PREVIOUS_BROKEN, EVIDENCE_LOST_RECORDS},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("row %zu", i);
        struct scene *scene = scene_make(false);
        missing_note_loss(&scene->history, &scene->name->missing, BETWEEN, BETWEEN);
        struct record first = {T1, T0, ROWS[i].previous, SEALED, .kind = RECORD_WRITE};
        first.before.ctime = ROWS[i].ctime;
        CHECK_EQUAL(run_start_judge(&scene->history, add(scene, first), T0).rule, ROWS[i].rule);
    }
}

TEST(a_ctime_in_whole_seconds_is_old_only_once_its_grain_is_over)
{
    static const struct {
        const char *label;
        int64_t ctime;
        int64_t atime;
        int64_t grain;
    } ROWS[] = {
        {"fine", 2000 * SECOND + 1, 0, 0},
        {"seconds", 2000 * SECOND, SECOND, SECOND},
        {"odd seconds", 2001 * SECOND, 0, SECOND},
        {"FAT", 2000 * SECOND, 0, 2 * SECOND},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("%s", ROWS[i].label);
        struct scene *scene = scene_make(false);
        struct file_state *live = &scene->name->live.state;
        *live = SEALED;
        live->mtime = live->ctime = ROWS[i].ctime;
        live->atime = ROWS[i].atime;
        int64_t over = ROWS[i].ctime + ROWS[i].grain;
        check_node(scene, over - 1, NODE_UNKNOWN,
                   ROWS[i].grain ? EVIDENCE_GRAIN : EVIDENCE_OLD_CTIME);
        check_node(scene, over, NODE_PRESENT, EVIDENCE_OLD_CTIME);
    }
}

TEST(a_removal_from_outside_is_over_a_tick_after_the_second_of_the_mtime)
{
    struct scene *scene = scene_make(false);
    const int64_t mtime = 2001 * SECOND;
    add_seal(scene, 0);
    set_dir_mtime(scene, mtime);
    check_node(scene, mtime + SECOND + TICK - 1, NODE_UNKNOWN, EVIDENCE_DIR_MTIME);
    check_node(scene, mtime + SECOND + TICK, NODE_ABSENT, EVIDENCE_DIR_MTIME);
}

TEST(a_change_that_a_seal_did_not_see_is_at_most_a_tick_older_than_it)
{
    for (int64_t excess = 0; excess <= 1; excess++) {
        struct scene *scene = scene_make(false);
        add_seal(scene, 0);
        scene->name->live.state = SEALED;
        scene->name->live.state.mtime = scene->name->live.state.ctime = T0 - TICK - excess;
        check_node(scene, BETWEEN, excess ? NODE_UNKNOWN : NODE_PRESENT,
                   excess ? EVIDENCE_CLOCK : EVIDENCE_OLD_CTIME);
    }
}

/* In each row the records lie a second apart. No writer but the mapper knows of the mapping. */
TEST(a_mapping_lasts_from_its_record_to_the_seal_that_ends_it)
{
    static const struct {
        const char *records; /* M maps and U unmaps; m and u in another run; s seals */
        const char *mapped;  /* after each */
    } ROWS[] = {
        {"sMssUs", "-+++--"},   {"Mss", "---"},     {"Msmsus", "--++--"},
        {"MsmusUs", "+++++--"}, {"MUsus", "+++--"}, {"sUs", "+--"},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("%s", ROWS[i].records);
        struct scene *scene = scene_make(false);
        int64_t count = 0;
        for (const char *each = ROWS[i].records; *each; each++) {
            bool maps = strchr("Mm", *each);
            add(scene, (struct record){T0 + count++ * SECOND, strchr("mu", *each) ? OTHER_RUN : RUN,
                                       .before = SEALED, .length = maps,
                                       .kind = maps ? RECORD_MAP : RECORD_SEAL,
                                       .flags = strchr("Uu", *each) ? FLAG_UNMAPPED : 0});
        }
        for (int64_t j = 0; j < count; j++) {
            bool covers = mappings_cover(&scene->history, scene->name, FILE_ID, T0 + j * SECOND);
            CHECK_EQUAL(covers, ROWS[i].mapped[j] == '+');
        }
        mappings_release(&scene->history);
    }
}

TEST(a_removal_from_outside_that_no_mtime_shows_may_have_come_at_any_time)
{
    struct scene *scene = scene_make(false);
    add_seal(scene, 0);
    check_node(scene, T1, NODE_UNKNOWN, EVIDENCE_DIR_MTIME);
}

TEST(a_call_that_failed_explains_no_mtime)
{
    struct scene *scene = scene_make(false);
    add(scene, (struct record){T0, .kind = RECORD_REMOVE, .before = SEALED, .parent_mtime = BIRTH})
        ->outcome = OUTCOME_NOTHING;
    set_dir_mtime(scene, T0 + 1);
    CHECK(!gap_keeps_names(&scene->history, scene->dir, 0, TIME_NOW));
}

TEST(a_name_that_came_from_outside_explains_only_an_mtime_within_a_tick_of_its_ctime)
{
    for (int64_t excess = 0; excess <= 1; excess++) {
        struct scene *scene = scene_make(false);
        scene->name->live.state = SEALED;
        set_dir_mtime(scene, T0 + TICK + excess);
        struct node directory = {.time = T0 - 1, .dir = scene->dir};
        CHECK_EQUAL(listing_judge(&scene->history, &directory).rule,
                    excess ? EVIDENCE_DIR_MTIME : EVIDENCE_NONE);
    }
}

TEST(a_directory_that_left_a_trace_may_have_stood_until_the_mtime_moved)
{
    struct scene *scene = scene_make(false);
    scene->name->traced_at = T0;
    set_dir_mtime(scene, BETWEEN);
    check_node(scene, BETWEEN - 1, NODE_UNKNOWN, EVIDENCE_TRACE);
    check_node(scene, BETWEEN, NODE_ABSENT, EVIDENCE_ABSENCE);
}

TEST(within_the_second_of_its_ctime_a_file_goes_by_its_mtime)
{
    struct scene *scene = scene_make(false);
    const int64_t second = 2001 * SECOND;
    scene->name->live.state = SEALED;
    scene->name->live.state.ctime = second;
    scene->name->live.state.mtime = second - SECOND;
    check_node(scene, second + TICK - 1, NODE_UNKNOWN, EVIDENCE_GRAIN);
    check_node(scene, second + TICK, NODE_PRESENT, EVIDENCE_OLD_CTIME);
}

TEST(in_a_copy_an_mtime_speaks_for_a_file_only_if_no_name_has_changed_unrecorded)
{
    const int64_t time = BIRTH - SECOND;
    for (int64_t excess = 0; excess <= 1; excess++) {
        struct scene *scene = scene_make(true);
        scene->name->live.state = SEALED;
        scene->name->live.state.mtime = time;
        set_dir_mtime(scene, time + excess);
        check_node(scene, time, excess ? NODE_UNKNOWN : NODE_PRESENT,
                   excess ? EVIDENCE_OLD_CTIME : EVIDENCE_COPY);
    }
}
