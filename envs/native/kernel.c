/* Compiles ligo.skymap's own BAYESTAR so that gcc can inline and vectorize it. */

#include <complex.h>
#include <gsl/gsl_sf_bessel.h>
#include <immintrin.h>
#include <math.h>

/* libm's are calls, for the sake of NaNs, which BAYESTAR has excluded by then. */
static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double larger(double a, double b) { return a > b ? a : b; }

/* GSL's exp(-x) I0(x), times sqrt(1 + x), is smooth in 1 / (1 + x). Cubics through it are within
 * 1e-12, and the integrals that use it ask for 1e-8. */
enum { KNOTS = 4096 };
static double bessel_table[KNOTS + 1];

__attribute__((constructor)) static void tabulate_bessel(void) {
    bessel_table[0] = 1 / sqrt(2 * M_PI);
    for (int i = 1; i <= KNOTS; i++) {
        const double x = (double)KNOTS / i - 1;
        bessel_table[i] = gsl_sf_bessel_I0_scaled(x) * sqrt(1 + x);
    }
}

static inline double scaled_bessel(double x) {
    const double inverse = 1 / (1 + fabs(x)), place = KNOTS * inverse;
    const int knot = smaller(larger(place, 1), KNOTS - 2);
    const double t = place - knot, *y = bessel_table + knot;
    const double outer = t * (t - 1) * ((t + 1) * y[2] - (t - 2) * y[-1]) / 6;
    const double inner = (t + 1) * (t - 2) * ((t - 1) * y[0] - t * y[1]) / 2;
    return sqrt(inverse) * (outer + inner);
}

#define fmin smaller
#define fmax larger
#define gsl_sf_bessel_I0_scaled scaled_bessel
/* A zero sends the vector logarithm down a scalar path. BAYESTAR clips both results alike. */
#define logf(x) logf((x) + 0x1p-126f)
#define bayestar_sky_map_toa_phoa_snr for_any_network
#include "cubic_interp.c"
#include "bayestar_sky_map.c"
#undef bayestar_sky_map_toa_phoa_snr

/* With the number of detectors a constant, the innermost loop is the one over time. */
__attribute__((flatten)) bayestar_pixel *bayestar_sky_map_toa_phoa_snr(
    size_t *pixels, double *log_bci, double *log_bsn, double near, double far, int power,
    int cosmology, double gmst, unsigned int detectors, unsigned long samples, float rate,
    const double *epochs, const float (**snrs)[2], const float (**responses)[3],
    const double **locations, const double *horizons, float rescale) {
#define WITH(count)                                                                               \
    for_any_network(pixels, log_bci, log_bsn, near, far, power, cosmology, gmst, count, samples,  \
                    rate, epochs, snrs, responses, locations, horizons, rescale)
    return detectors == 2 ? WITH(2) : detectors == 3 ? WITH(3) : WITH(detectors);
}
