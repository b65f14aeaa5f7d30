/* The kernels for AVX2. Only this file is compiled for it; path_portable.c decides when it runs. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "kernels.h"

#ifdef MD_X86_PATHS
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define LANES 4
#define PATH_SYMBOL md_path_avx2
#define PATH_NAME "avx2"
#include "path.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
