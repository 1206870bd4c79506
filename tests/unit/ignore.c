/* The matcher for rules in gitignore syntax, and the decoding of the files that hold them. */
#include "ignore.h"

#include <string.h>

#include "tests/unit/harness.h"

struct example {
    const char *rules;
    const char *path; /* a directory's ends with a slash */
    enum ignore_verdict verdict;
};

static void check_examples(const struct example *examples, size_t count)
{
    for (const struct example *example = examples; example < examples + count; example++) {
        test_row("row %td, path '%s'", example - examples, example->path);
        char path[256] = "";
        size_t length = strlen(example->path);
        bool is_directory = length && example->path[length - 1] == '/';
        memcpy(path, example->path, length - is_directory);
        CHECK_EQUAL(ignore_match(example->rules, strlen(example->rules), path, is_directory, NULL),
                    example->verdict);
    }
}

TEST(wildcards_stay_within_one_name)
{
    static const struct example ROWS[] = {
        {"*.o", ".o", IGNORE_EXCLUDES},
        {"*.o", "a.o.c", IGNORE_SILENT},
        {"*.o", "a.o/b", IGNORE_SILENT},
        {"a*", "a", IGNORE_EXCLUDES},
        {"a*b*c", "abbcbc", IGNORE_EXCLUDES},
        {"a*b*c", "abbcb", IGNORE_SILENT},
        {"a?", "a", IGNORE_SILENT},
        {"a?", "ab", IGNORE_EXCLUDES},
        {"/a?b", "a/b", IGNORE_SILENT},
        {"a/*", "a/b/c", IGNORE_SILENT},
        {"*", "", IGNORE_SILENT},
        {"a", "A", IGNORE_SILENT},
    };
    check_examples(ROWS, COUNT_OF(ROWS));
}

TEST(a_slash_anchors_a_pattern_unless_it_is_last)
{
    static const struct example ROWS[] = {
        {"b", "a/b", IGNORE_EXCLUDES}, {"/b", "a/b", IGNORE_SILENT},
        {"/b", "b", IGNORE_EXCLUDES},  {"a/b", "x/a/b", IGNORE_SILENT},
        {"a/b", "a", IGNORE_SILENT},   {"b/", "a/b/", IGNORE_EXCLUDES},
        {"b/", "a/b", IGNORE_SILENT},  {"/", "a/", IGNORE_SILENT},
    };
    check_examples(ROWS, COUNT_OF(ROWS));
}

TEST(a_double_star_stands_for_any_number_of_directories)
{
    static const struct example ROWS[] = {
        {"**/b", "b", IGNORE_EXCLUDES},
        {"**/b", "x/y/b", IGNORE_EXCLUDES},
        {"a/**/b", "a/b", IGNORE_EXCLUDES},
        {"a/**/b", "a/b/x/b", IGNORE_EXCLUDES},
        {"a/**/b", "a/b/x", IGNORE_SILENT},
        {"a/**", "a/", IGNORE_SILENT},
        {"a/**", "a/x/y", IGNORE_EXCLUDES},
        {"/a**b", "a/b", IGNORE_SILENT},
        {"**/a/**/b", "a/a/x/b", IGNORE_EXCLUDES},
    };
    check_examples(ROWS, COUNT_OF(ROWS));
}

TEST(a_set_includes_both_of_its_bounds)
{
    static const struct example ROWS[] = {
        {"[b-d]", "a", IGNORE_SILENT},
        {"[b-d]", "b", IGNORE_EXCLUDES},
        {"[b-d]", "d", IGNORE_EXCLUDES},
        {"[b-d]", "e", IGNORE_SILENT},
        {"[!b-d]", "e", IGNORE_EXCLUDES},
        {"[^b-d]", "c", IGNORE_SILENT},
        {"[]]", "]", IGNORE_EXCLUDES},
        {"[!]]", "]", IGNORE_SILENT},
        {"[a-]", "-", IGNORE_EXCLUDES},
        {"[a\\-c]", "b", IGNORE_SILENT},
        {"[a", "a", IGNORE_SILENT},
        {"[a", "[a", IGNORE_SILENT},
        {"[[:digit:]]", "9", IGNORE_EXCLUDES},
        {"[[:digit:]]", ":", IGNORE_SILENT},
        {"[[:upper:]x]", "x", IGNORE_EXCLUDES},
        {"[[:nothing:]]", "n", IGNORE_SILENT},
        {"[\x80-\xFF]", "\xFF", IGNORE_EXCLUDES},
    };
    check_examples(ROWS, COUNT_OF(ROWS));
}

TEST(a_backslash_takes_the_meaning_from_the_next_byte)
{
    static const struct example ROWS[] = {
        {"#a", "#a", IGNORE_SILENT},      {"\\#a", "#a", IGNORE_EXCLUDES},
        {"\\!a", "!a", IGNORE_EXCLUDES},  {"\\*", "a", IGNORE_SILENT},
        {"\\*", "*", IGNORE_EXCLUDES},    {"a  ", "a", IGNORE_EXCLUDES},
        {"a\\  ", "a ", IGNORE_EXCLUDES}, {" a", "a", IGNORE_SILENT},
        {"a\\", "a\\", IGNORE_SILENT},    {"a\\\\", "a\\", IGNORE_EXCLUDES},
    };
    check_examples(ROWS, COUNT_OF(ROWS));
}

TEST(the_last_rule_that_matches_decides)
{
    static const struct example ROWS[] = {
        {"", "a", IGNORE_SILENT},        {"*\n!a", "a", IGNORE_INCLUDES},
        {"!a\n*", "a", IGNORE_EXCLUDES}, {"*\n!a", "b", IGNORE_EXCLUDES},
        {"!", "a", IGNORE_SILENT},
    };
    check_examples(ROWS, COUNT_OF(ROWS));
}

TEST(the_deciding_rule_is_named_with_its_line_whatever_ends_the_lines)
{
    static const char RULES[] = "# note\r\n\r*.o\n!keep.o  \r\nother";
    struct ignore_rule rule;
    if (!CHECK_EQUAL(ignore_match(RULES, strlen(RULES), "keep.o", false, &rule), IGNORE_INCLUDES))
        return;
    CHECK_EQUAL(rule.line, 4);
    CHECK_EQUAL(rule.length, strlen("!keep.o"));
    CHECK_BYTES(rule.text, "!keep.o", strlen("!keep.o"));
}

TEST(nothing_past_the_given_length_is_a_rule)
{
    CHECK_EQUAL(ignore_match("ab", 1, "a", false, NULL), IGNORE_EXCLUDES);
    CHECK_EQUAL(ignore_match("[a]", 2, "a", false, NULL), IGNORE_SILENT);
}

#define BYTES(literal) literal, sizeof(literal) - 1

TEST(files_are_decoded_to_utf8)
{
    static const struct {
        const char *label;
        const char *raw;
        size_t length;
        const char *text;
    } ROWS[] = {
        {"empty", BYTES(""), ""},
        {"one byte", BYTES("a"), "a"},
        {"a mark alone", BYTES("\xEF\xBB\xBF"), ""},
        {"UTF-8 with a mark", BYTES("\xEF\xBB\xBFx"), "x"},
        {"little-endian", BYTES("\xFF\xFEx\0"), "x"},
        {"big-endian", BYTES("\xFE\xFF\0x"), "x"},
        {"little-endian without a mark", BYTES("x\0y\0"), "xy"},
        {"big-endian without a mark", BYTES("\0x\0y"), "xy"},
        {"half a unit at the end", BYTES("\xFF\xFEx\0y"), "x"},
        {"the last of one byte", BYTES("\xFE\xFF\x00\x7F"), "\x7F"},
        {"the first of two bytes", BYTES("\xFE\xFF\x00\x80"), "\xC2\x80"},
        {"the last of two bytes", BYTES("\xFE\xFF\x07\xFF"), "\xDF\xBF"},
        {"the first of three bytes", BYTES("\xFE\xFF\x08\x00"), "\xE0\xA0\x80"},
        {"the first pair", BYTES("\xFE\xFF\xD8\x00\xDC\x00"), "\xF0\x90\x80\x80"},
        {"the last pair", BYTES("\xFE\xFF\xDB\xFF\xDF\xFF"), "\xF4\x8F\xBF\xBF"},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("%s", ROWS[i].label);
        char text[32] = "";
        CHECK_EQUAL(ignore_decode(ROWS[i].raw, ROWS[i].length, text), strlen(ROWS[i].text));
        CHECK_TEXT(text, ROWS[i].text);
    }
}
