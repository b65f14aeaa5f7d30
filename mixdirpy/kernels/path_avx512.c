/* The kernels for AVX-512. Only this file is compiled for it; path_portable.c decides when it runs. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "kernels.h"

#ifdef MD_X86_PATHS
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512dq,avx2,fma")
#endif

#define LANES 8
#define PATH_SYMBOL md_path_avx512
#define PATH_NAME "avx512"
#include "path.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
