/* Structures are handed over as rows of doubles, pointers included, so that JavaScript needs to know
 * the order of the values, and not how a compiler lays them out. */
#ifndef MCZ_WEB_ROWS_H
#define MCZ_WEB_ROWS_H

#include "heap.h"
#include "string.h"

static double row[16];

#define ADDRESS(pointer) (double)(uintptr_t)(pointer)
#define ROW(...) memcpy(row, (double[]){__VA_ARGS__}, sizeof((double[]){__VA_ARGS__}))

#endif
