/* The little of the C library that the decoder uses, so that none has to be built or shipped. */
#ifndef MCZ_WEB_STRING_H
#define MCZ_WEB_STRING_H

#include <stddef.h>

/* WebAssembly has instructions for these. */
#define memcpy __builtin_memcpy
#define memmove __builtin_memmove
#define memset __builtin_memset

int memcmp(const void *left, const void *right, size_t size);
int strcmp(const char *left, const char *right);
size_t strlen(const char *text);

#endif
