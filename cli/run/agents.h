/*
 * What is known of each coding agent: how to connect its hooks to `wayback step` for one session,
 * and where it keeps its own state. agents.c has the table.
 *
 * Call agent_find, agent_connect, agent_set_state_apart once the run has its id, and when the
 * command has ended agent_disconnect. None can fail: without hooks, shell commands are the steps.
 */
#ifndef WAYBACK_AGENTS_H
#define WAYBACK_AGENTS_H

#include <stdbool.h>
#include <stddef.h>

struct agent_session {
    const struct agent *agent; /* NULL for any other program */
    char **argv;               /* ends with NULL; agent_connect adds to a copy */
    size_t position;           /* of the agent's name in it, which may follow a wrapper's words */
    size_t added;              /* words, after that */
    char *link;                /* that was made among the agent's own files, or NULL */
};

struct agent_session agent_find(char **argv);
bool agent_starts_in_shell(const struct agent_session *session); /* as by `sh -c`, or npx */
/* Alters the environment. Says so if the hooks can't be connected. */
void agent_connect(struct agent_session *session);
void agent_set_state_apart(const struct agent_session *session);
void agent_disconnect(struct agent_session *session); /* can be done twice */

/* For a plain `run`: says so if the command is an agent that may do its work in a shared server. */
void agent_warn_of_server(char **argv);

#endif
