/*
 * Carries out a planned job. Every content is first rebuilt into a hidden directory, because
 * changing things moves the files and logs that rebuilding reads. Then it clears the way, moves,
 * puts in place and sets attributes, each by one recorded call.
 */
#ifndef WAYBACK_CARRY_OUT_H
#define WAYBACK_CARRY_OUT_H

#include "cli/restore/job.h"

void job_carry_out(struct job *job);

#endif
