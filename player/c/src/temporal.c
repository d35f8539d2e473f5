/* The inverse DCT of each clip, and the filter across its borders (Tran, Liang and Tu, "Lapped
 * transform via time-domain pre- and post-filtering", 2003).
 *
 * Most integers are 0, so a clip is the weighted sum of the waves that it has. Every wave is even
 * or odd about the clip's middle, so only the first halves are summed.
 */
#include "clips.h"
#include "numbers.h"

enum { TAYLOR_TERMS = 11 };

/* Fills `table` with one period of the cosine, in four times `quarter` steps. */
static void fill_cosines(double *table, uint32_t quarter) {
    for (uint32_t i = 0; i <= quarter; i++) {
        double angle = 1.57079632679489661923 * i / quarter, cosine = 1;
        for (int term = TAYLOR_TERMS; term > 0; term--)
            cosine = 1 - cosine * (angle * angle / (2 * term * (2 * term - 1)));
        if (i == quarter) cosine = 0;
        table[2 * quarter - i] = table[2 * quarter + i] = -cosine;
        table[i] = table[i ? 4 * quarter - i : 0] = cosine;
    }
}

/* Room for what depends on a clip's length or lap alone, which neighbours mostly share. */
typedef struct Waves {
    uint32_t length, rows; /* Those that `halves` has at present. */
    uint32_t lap;          /* That which `filter` has at present. */
    size_t stride;
    double *cosines, *halves, *filter, *sums[2];
    Term *terms[2]; /* Like `sums`: of the even waves, and of the odd ones. */
} Waves;

static bool is_odd(uint32_t row, bool cyclic) {
    return cyclic ? row && row % 2 == 0 : row % 2;
}

static void make_waves(Waves *waves, const Clip *clip, bool cyclic) {
    uint32_t length = clip->length, quarter = length - cyclic, period = 4 * quarter;
    if (waves->length != length) {
        fill_cosines(waves->cosines, quarter);
        waves->length = length;
        waves->rows = 0;
    }
    for (; waves->rows < clip->rows; waves->rows++) {
        uint32_t k = waves->rows, phase = k, advance = 2 * k;
        bool single = k == 0; /* It has twice the sum of squares of the other rows. */
        if (cyclic) {
            phase = is_odd(k, true) ? 3 * quarter : 0;
            advance = 4 * ((k + 1) / 2);
            single |= 2 * advance == period;
        }
        double size = k < quarter ? square_root((single ? 1.0 : 2.0) / quarter) : 0;
        for (uint32_t n = 0; 2 * n < length; n++) {
            waves->halves[k * waves->stride + n] = size * waves->cosines[phase];
            phase += advance;
            if (phase >= period) phase -= period;
        }
    }
}

static void synthesise(Waves *waves, const Clip *clip, uint32_t rows, bool cyclic, double *values,
                       const Kernels *kernels) {
    size_t counts[2] = {0, 0};
    for (uint32_t k = 0; k < rows; k++) {
        bool odd = is_odd(k, cyclic);
        waves->terms[odd][counts[odd]] =
            (Term){waves->halves + k * waves->stride, values[k] * clip->step};
        counts[odd] += values[k] != 0;
    }
    uint32_t half = (clip->length + 1) / 2;
    for (int odd = 0; odd < 2; odd++)
        kernels->sum_rows(waves->sums[odd], half, waves->terms[odd], counts[odd]);
    const double *RESTRICT even = waves->sums[0], *RESTRICT odd = waves->sums[1];
    double *last = values + clip->length - 1;
    for (size_t n = 0; n < half; n++) values[n] = even[n] + odd[n];
    for (size_t n = 0; n < half; n++) *(last - n) = even[n] - odd[n];
}

/* Row `i` is what the odd part `i` frames from the border adds to the new odd part. */
static void make_filter(Waves *waves, uint32_t lap) {
    double cosines[8 * LONGEST_LAP];
    uint32_t period = 8 * lap;
    fill_cosines(cosines, 2 * lap);
    memset(waves->filter, 0, LONGEST_LAP * LONGEST_LAP * sizeof(double));
    for (uint32_t k = 0; k < lap; k++) {
        double wave[LONGEST_LAP] = {0};
        for (uint32_t i = 0; i < lap; i++)
            wave[lap - 1 - i] = cosines[(2 * k + 1) * (2 * i + 1) % period];
        for (uint32_t i = 0; i < lap; i++) {
            double weight = (k ? 2.0 : 1.0) / lap * cosines[2 * k * (2 * i + 1) % period];
            double *row = waves->filter + (lap - 1 - i) * LONGEST_LAP;
            for (int n = 0; n < LONGEST_LAP; n++) row[n] += weight * wave[n];
        }
    }
    waves->lap = lap;
}

/* `right` is the first frame after the border. */
static void filter_border(const Waves *waves, double *right, const Kernels *kernels) {
    Term odd[LONGEST_LAP];
    double filtered[LONGEST_LAP], *left = right - 1;
    size_t lap = waves->lap;
    for (size_t i = 0; i < lap; i++)
        odd[i] = (Term){waves->filter + i * LONGEST_LAP, (right[i] - *(left - i)) / 2};
    kernels->sum_rows(filtered, lap, odd, lap);
    for (size_t i = 0; i < lap; i++) {
        double even = (right[i] + *(left - i)) / 2;
        right[i] = even + filtered[i];
        *(left - i) = even - filtered[i];
    }
}

void mcz_synthesise_clips(const Clips *clips, Rows rows, const Kernels *kernels, Arena *scratch) {
    Waves waves = {.stride = padded_row((clips->longest + 1) / 2)};
    waves.cosines = NEW(scratch, double, 4 * clips->longest);
    waves.halves = mcz_allocate_aligned(scratch, clips->longest * waves.stride);
    waves.filter = mcz_allocate_aligned(scratch, LONGEST_LAP * LONGEST_LAP);
    for (int odd = 0; odd < 2; odd++) {
        waves.sums[odd] = mcz_allocate_aligned(scratch, waves.stride);
        waves.terms[odd] = NEW(scratch, Term, clips->longest);
    }
    if (scratch->context->status) return;
    for (const Clip *clip = clips->each; clip < clips->each + clips->count; clip++) {
        make_waves(&waves, clip, clips->cyclic);
        if (clip->lap && clip->lap != waves.lap) make_filter(&waves, clip->lap);
        for (uint32_t channel = 0; channel < rows.channels; channel++) {
            double *values = rows.values + channel * rows.stride + clip->start;
            uint32_t count = clip->rows;
            if (clips->channel_rows) count = MIN(count, clips->channel_rows[channel]);
            synthesise(&waves, clip, count, clips->cyclic, values, kernels);
            if (clip->lap) filter_border(&waves, values, kernels);
        }
    }
}
