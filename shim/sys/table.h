/* uthash on a heap: each use needs a `struct heap *heap` in scope. An add can fail. */
#ifndef WAYBACK_TABLE_H
#define WAYBACK_TABLE_H

#include "hash.h"
#include "shim/sys/heap.h"

#define HASH_NONFATAL_OOM 1
#define HASH_FUNCTION(key, length, value) ((value) = (unsigned)hash_bytes(key, length, 0))
#define uthash_malloc(size) heap_take(heap, size)
#define uthash_free(memory, size) heap_give(heap, memory)
#include <uthash.h>

#define TABLE_HOLDS(handle) ((handle).tbl != NULL)

#endif
