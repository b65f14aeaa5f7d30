/* The kernels in plain C, and the choice among instruction sets at run time. */
#include "kernels.h"

#define LANES 1
#define PATH_SYMBOL md_path_portable
#define PATH_NAME "portable"
#include "path.h"

#ifdef MD_X86_PATHS
extern const md_path md_path_avx2, md_path_avx512;
#endif

const md_path *md_available_path(int position)
{
    const md_path *found[3];
    int count = 0;
#ifdef MD_X86_PATHS
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
            found[count++] = &md_path_avx512;
        found[count++] = &md_path_avx2;
    }
#endif
    found[count++] = &md_path_portable;
    return position < count ? found[position] : NULL;
}
