#include "clips.h"

#include "numbers.h"

enum { MOST_COEFFICIENTS = 1 << 22, FOLLOWED_ROWS = 3 };

/* How the block is divided, and each clip's step. */
static void read_division(Reader *reader, Clips *clips, Rows rows) {
    uint32_t count = clips->count = mcz_number(reader, MOST_CLIPS - 1) + 1;
    const int64_t *lengths = count > 1 ? mcz_centred(reader, count - 1, 1, LONGEST_CLIP) : NULL;
    const uint8_t *cuts = count > 1 ? mcz_mask(reader, count - 1, NULL) : NULL;
    clips->cyclic = count == 1 && mcz_flag(reader);
    const int64_t *codes = mcz_centred(reader, count, -LARGEST_STEP_CODE, LARGEST_STEP_CODE);
    for (uint32_t b = 0, start = 0; b < count && !failed(reader); b++) {
        int64_t length = b < count - 1 ? lengths[b] : (int64_t)rows.frames - start;
        if (!mcz_require(reader, length > clips->cyclic && length <= LONGEST_CLIP)) return;
        Clip *clip = &clips->each[b];
        *clip = (Clip){start, (uint32_t)length, (uint32_t)length, 0, step_size(codes[b])};
        if (b && !cuts[b - 1]) clip->lap = MIN(MIN(clip[-1].length, clip->length) / 2, LONGEST_LAP);
        clips->longest = MAX(clips->longest, clip->length);
        start += clip->length;
    }
    uint64_t size = (uint64_t)count * clips->longest * rows.channels;
    mcz_require(reader, count == 1 || size <= MOST_COEFFICIENTS);
}

/* The format forbids fusing a product with a sum here, whatever the compiler's flags say. */
static double unfused_product(double a, double b) {
    volatile double product = a * b;
    return product;
}

/* To the nearest whole number within 2^48, ties to even. */
static double rounded(double value) {
    const double most = power_of_two(48), without_fraction = 1.5 * power_of_two(52);
    volatile double shifted = MIN(MAX(value, -most), most) + without_fraction;
    return shifted - without_fraction;
}

static double scaled_row(const double *values, const Clip *clip, uint32_t row, double scale) {
    return row < clip->length ? unfused_product(values[clip->start + row], scale) : 0;
}

/* A clip's mean is predicted from where the clip before ends, or from the means so far. */
static void add_predicted_means(const Clips *clips, Rows rows, const uint8_t *follows) {
    static const double weights[FOLLOWED_ROWS] = {1.5, 0.75, 0.5};
    double scales[MOST_CLIPS];
    for (uint32_t b = 0; b < clips->count; b++)
        scales[b] = clips->each[b].step / square_root(clips->each[b].length);
    for (uint32_t channel = 0; channel < rows.channels; channel++) {
        double *values = rows.values + channel * rows.stride, sum = 0;
        for (uint32_t b = 1; b < clips->count; b++) {
            const Clip *clip = &clips->each[b];
            double guess = scaled_row(values, clip - 1, 0, scales[b - 1]);
            sum += guess;
            for (uint32_t k = 1; follows[channel] && k <= FOLLOWED_ROWS; k++) {
                double ending = scaled_row(values, clip - 1, k, scales[b - 1]);
                double starting = scaled_row(values, clip, k, scales[b]);
                guess += unfused_product(weights[k - 1], (k % 2 ? -ending : ending) - starting);
            }
            values[clip->start] += rounded((follows[channel] ? guess : sum / b) / scales[b]);
        }
    }
}

static void add_patches(Reader *reader, Rows rows) {
    double step = step_size(mcz_integer(reader, LARGEST_STEP_CODE));
    Runs runs = mcz_runs(reader, (size_t)rows.channels * rows.frames);
    const int64_t *patches = mcz_list(reader, runs.places);
    for (const int64_t *run = runs.edges; patches && runs.count--; run += 2)
        for (uint32_t place = (uint32_t)run[0]; place < run[1]; place++)
            rows.values[place / rows.frames * rows.stride + place % rows.frames] +=
                (double)*patches++ * step;
}

void mcz_read_clips(Reader *reader, const Track *track, Rows rows, const Network *network,
                    const Kernels *kernels) {
    Clips *clips = NEW(reader->scratch, Clips, 1);
    if (!clips) return;
    read_division(reader, clips, rows);
    if (failed(reader)) return;
    if (network) {
        const uint8_t *follows = clips->count > 1 ? mcz_mask(reader, rows.channels, NULL) : NULL;
        mcz_read_clip_integers(reader, clips, rows, network, kernels);
        if (follows && !failed(reader)) add_predicted_means(clips, rows, follows);
    } else {
        mcz_read_paper_vectors(reader, track, rows, clips, 0);
    }
    mcz_synthesise_clips(clips, rows, kernels, reader->scratch);
    mcz_transform(track, rows, kernels, reader->scratch);
    if (network && mcz_flag(reader)) add_patches(reader, rows);
}
