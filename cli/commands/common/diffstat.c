#include "cli/commands/common/diffstat.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/base/progress.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"

enum {
    SHORTEST_BAR = 10,
    SHORTEST_NAME = 10,
    COUNT_WIDTH = sizeof "Bin" - 1,
    FRAME_WIDTH = sizeof " "
                         " | "
                         " " -
                  1,
};

struct diffstat_row {
    char *name;
    bool is_binary;
    uint64_t amounts[SIDES]; /* lines removed and added; of a binary file, its sizes */
};

struct table_layout {
    size_t name_width;
    int count_width;
    size_t bar_width;
    uint64_t most; /* lines changed in one file */
};

/* "src/{old.c => new.c}", "{lib => src}/main.c" */
static char *name_of_rename(const char *old, const char *new)
{
    size_t head = 0;
    for (size_t i = 0; old[i] && old[i] == new[i]; i++)
        head = old[i] == '/' ? i + 1 : head;
    size_t old_length = strlen(old + head);
    size_t new_length = strlen(new + head);
    size_t tail = 0;
    for (size_t i = 1; i <= MIN(old_length, new_length); i++) {
        if (old[head + old_length - i] != new[head + new_length - i])
            break;
        tail = old[head + old_length - i] == '/' ? i : tail;
    }
    if (!head && !tail)
        return memory_format("%s => %s", old, new);
    return memory_format("%.*s{%.*s => %.*s}%s", (int)head, old, (int)(old_length - tail),
                         old + head, (int)(new_length - tail), new + head,
                         old + head + old_length - tail);
}

void diffstat_add(struct diffstat *table, const struct file_pair *pair,
                  const struct comparison *comparison)
{
    const char *old = show_path(pair->paths[BEFORE]);
    const char *new = show_path(pair->paths[AFTER]);
    struct diffstat_row row = {
        .name = strcmp(old, new) == 0 ? memory_string(new) : name_of_rename(old, new),
        .is_binary = !comparison,
    };
    for (int side = 0; side < SIDES; side++) {
        row.amounts[side] = row.is_binary ? pair->nodes[side]->state.size : 0;
        for (size_t i = 0; comparison && i < comparison->count; i++)
            row.amounts[side] +=
                comparison->edits[i].ends[side] - comparison->edits[i].starts[side];
    }
    ARRAY_PUSH(table->rows, table->count, row);
}

static struct table_layout lay_out(const struct diffstat *table)
{
    struct table_layout layout = {0};
    for (const struct diffstat_row *row = table->rows; row < table->rows + table->count; row++) {
        layout.name_width = MAX(layout.name_width, text_width(row->name));
        if (row->is_binary)
            layout.count_width = COUNT_WIDTH;
        else
            layout.most = MAX(layout.most, row->amounts[BEFORE] + row->amounts[AFTER]);
    }
    layout.count_width = MAX(layout.count_width, snprintf(NULL, 0, "%" PRIu64, layout.most));
    size_t frame = FRAME_WIDTH + (size_t)layout.count_width;
    size_t shortest_bar = MIN(SHORTEST_BAR, layout.most);
    layout.name_width =
        MIN(layout.name_width, MAX(output_room(frame + shortest_bar), SHORTEST_NAME));
    size_t width = output_room(0) == SIZE_MAX ? USUAL_TERMINAL : output_room(0);
    size_t used = frame + layout.name_width;
    layout.bar_width = width > used + shortest_bar ? width - used : shortest_bar;
    return layout;
}

static void print_bar(enum colour shade, char sign, uint64_t count,
                      const struct table_layout *layout)
{
    /* Each of the two bars has one sign at least, which is left room for. */
    if (count && layout->most > layout->bar_width)
        count = 1 + count * (layout->bar_width - 2) / layout->most;
    fputs(colour(shade), stdout);
    while (count--)
        putchar(sign);
    fputs(colour(COLOUR_PLAIN), stdout);
}

static void print_row(const struct diffstat_row *row, const struct table_layout *layout)
{
    const char *name = show_end(row->name, layout->name_width);
    printf(" %s%*s | ", name, (int)(layout->name_width - text_width(name)), "");
    if (row->is_binary) {
        char *sizes = memory_format(" %" PRIu64 " -> %" PRIu64 " bytes", row->amounts[BEFORE],
                                    row->amounts[AFTER]);
        size_t used = FRAME_WIDTH + layout->name_width + (size_t)layout->count_width;
        printf("%*s%s\n", layout->count_width, "Bin",
               strlen(sizes) <= output_room(used) ? sizes : "");
        free(sizes);
        return;
    }
    uint64_t lines = row->amounts[BEFORE] + row->amounts[AFTER];
    printf("%*" PRIu64 "%s", layout->count_width, lines, lines ? " " : "");
    print_bar(COLOUR_GREEN, '+', row->amounts[AFTER], layout);
    print_bar(COLOUR_RED, '-', row->amounts[BEFORE], layout);
    putchar('\n');
}

void diffstat_finish(struct diffstat *table)
{
    if (!table->count)
        return;
    progress_make_way();
    struct table_layout layout = lay_out(table);
    uint64_t totals[SIDES] = {0};
    for (struct diffstat_row *row = table->rows; row < table->rows + table->count; row++) {
        print_row(row, &layout);
        for (int side = 0; side < SIDES && !row->is_binary; side++)
            totals[side] += row->amounts[side];
        free(row->name);
    }
    printf(" %s changed", show_count(table->count, "file"));
    if (totals[AFTER])
        printf(", %s(+)", show_count(totals[AFTER], "insertion"));
    if (totals[BEFORE])
        printf(", %s(-)", show_count(totals[BEFORE], "deletion"));
    putchar('\n');
    free(table->rows);
    *table = (struct diffstat){0};
}
