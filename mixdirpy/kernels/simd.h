/* A vector of LANES doubles, with exp, log and the normal cdf.
 * LANES = 1 is plain C on libm. Wider vectors use the vector extension of GCC and Clang. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#define INV_SQRT_2PI 0.39894228040143267794

#if LANES == 1

#define INLINE static inline
typedef double vec;
INLINE vec splat(double a) { return a; }
INLINE vec load(const double *p) { return *p; }
INLINE void store(double *p, vec v) { *p = v; }
INLINE double total(vec v) { return v; }
INLINE vec if_greater(vec a, vec b, vec yes, vec no) { return a > b ? yes : no; }
INLINE vec vmax(vec a, vec b) { return a > b ? a : b; }
INLINE vec vexp(vec x) { return exp(x); }
INLINE vec vlog(vec x) { return log(x); }
INLINE vec vnormal_cdf(vec x, vec *density)
{
    *density = INV_SQRT_2PI * exp(-0.5 * x * x);
    return 0.5 * erfc(-0.70710678118654752440 * x);
}

#else

#define INLINE static inline __attribute__((always_inline))
typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));

INLINE vec splat(double a) { return a - (vec){0}; }
INLINE vec load(const double *p) { vec v; memcpy(&v, p, sizeof v); return v; }
INLINE void store(double *p, vec v) { memcpy(p, &v, sizeof v); }

INLINE double total(vec v)
{
    typedef double two __attribute__((vector_size(16)));
#if LANES == 8
    typedef double four __attribute__((vector_size(32)));
    four w = (four){v[0], v[1], v[2], v[3]} + (four){v[4], v[5], v[6], v[7]};
#else
    vec w = v;
#endif
    two t = (two){w[0], w[1]} + (two){w[2], w[3]};
    return t[0] + t[1];
}

INLINE vec if_greater(vec a, vec b, vec yes, vec no)
{
    bits mask = (bits)(a > b);
    return (vec)((mask & (bits)yes) | (~mask & (bits)no));
}

INLINE vec vmax(vec a, vec b) { return if_greater(a, b, a, b); }

/* exp(x) for x <= 709; arguments below -700 count as -700, which keeps subnormals away.
 * x = k log 2 + r with |r| <= 0.347, and a Taylor series of degree 12 in r. */
INLINE vec vexp(vec x)
{
    const double shift = 6755399441055744.0; /* 1.5 * 2^52: the sum keeps k in its low bits */
    x = vmax(x, splat(-700.0));
    vec shifted = x * 1.4426950408889634074 + shift, k = shifted - shift;
    vec r = x - k * 6.93147180369123816490e-01 - k * 1.90821492927058770002e-10;
    vec r2 = r * r, r4 = r2 * r2;
    vec low = (1.0 + r) + r2 * (1.0 / 2 + r * (1.0 / 6));
    vec mid = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
    vec high = (1.0 / 40320 + r * (1.0 / 362880)) + r2 * (1.0 / 3628800 + r * (1.0 / 39916800));
    vec series = low + r4 * (mid + r4 * (high + r4 * (1.0 / 479001600)));
    return (vec)((bits)series + ((bits)shifted << 52));
}

/* log(x) for positive normal x. x = 2^k f with f in [1/sqrt 2, sqrt 2), and
 * log f = 2 atanh(s), s = (f - 1) / (f + 1), by its series. */
INLINE vec vlog(vec x)
{
    const uint64_t root_half = 0x3fe6a09e667f3bcdULL, one = 0x3ff0000000000000ULL;
    bits moved = (bits)x + (one - root_half);
    vec k = (vec)((moved >> 52) | 0x4330000000000000ULL) - (4503599627370496.0 + 1023.0);
    vec f = (vec)((moved & 0x000fffffffffffffULL) + root_half);
    vec s = (f - 1.0) / (f + 1.0), z = s * s, z2 = z * z, z4 = z2 * z2;
    vec low = (2.0 / 3 + z * (2.0 / 5)) + z2 * (2.0 / 7 + z * (2.0 / 9));
    vec high = (2.0 / 11 + z * (2.0 / 13)) + z2 * (2.0 / 15 + z * (2.0 / 17));
    return k * 0.69314718055994530942 + s * (2.0 + z * (low + z4 * (high + z4 * (2.0 / 19))));
}

/* Phi(-|x|) = t exp(-x^2 / 2) g(2t - 1) with t = 4 / (4 + |x|). The coefficients, highest
 * degree first, are those of the Chebyshev interpolant of g on [-0.85, 1]. */
INLINE vec vnormal_cdf(vec x, vec *density)
{
    static const double g[21] = {
        2.04237197445110741e-09, -3.52681282230654050e-09, -1.56614022480940241e-08,
        3.80618292836974287e-08, 6.14654417721343631e-08, -2.54202506457011569e-07,
        -1.52766955458230851e-07, 1.47914312811838674e-06, 1.76986911895524012e-07,
        -8.78578543799906204e-06, -4.76400120350387688e-07, 5.77736360228695681e-05,
        3.33359500822162473e-05, -4.07704600184419252e-04, -8.69923077275473982e-04,
        1.88504724060006065e-03, 1.50991437218733326e-02, 4.66304644899496190e-02,
        9.67843501855736726e-02, 1.51974160492972715e-01, 1.88821282603937796e-01};
    vec t = 4.0 / (4.0 + vmax(x, -x)), u = 2.0 * t - 1.0, u2 = u * u;
    vec even = splat(g[0]), odd = splat(0.0), bell = vexp(-0.5 * x * x);
    for (int i = 1; i < 21; i += 2) {
        odd = odd * u2 + g[i];
        even = even * u2 + g[i + 1];
    }
    vec tail = t * bell * (even + u * odd);
    *density = INV_SQRT_2PI * bell;
    return if_greater(x, splat(0.0), 1.0 - tail, tail);
}

#endif

INLINE void add_to(double *p, vec v) { store(p, load(p) + v); }
