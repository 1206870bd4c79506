/* The arm64 instructions that make a system call. */
#ifndef WAYBACK_ARM64_INSTRUCTIONS_H
#define WAYBACK_ARM64_INSTRUCTIONS_H

#define INSTRUCTION_BYTES 4U
#define SVC_0 0xd4000001U

/* `mov w8, #number`, or the same for x8: all but the bits of the width and the number. */
#define MOVE_TO_R8 0x52800008U
#define MOVE_TO_R8_MASK 0x7fe0001fU
#define MOVED_NUMBER(instruction) ((instruction) >> 5 & 0xffffU)

#endif
