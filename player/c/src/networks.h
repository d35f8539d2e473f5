/* The two small integer networks that tell from a value's context how it is coded. */
#ifndef MCZ_NETWORKS_H
#define MCZ_NETWORKS_H

#include "rans.h"

enum {
    CLASSES = 64,
    CLIP_INPUTS = 16,
    CLIP_HIDDEN = 24,
    CLIP_OUTPUTS = 1,
    FRAME_INPUTS = 11,
    FRAME_HIDDEN = 20,
    FRAME_OUTPUTS = 3,
    BATCH_SIZE = 64
};

/* Weights have 16 bits and are kept in pairs, the even one low, as `dot_pairs` takes them. */
typedef struct Neuron {
    uint32_t weights[CLIP_HIDDEN / 2];
    int32_t bias;
} Neuron;

typedef struct Network {
    Neuron hidden[CLIP_HIDDEN], outputs[FRAME_OUTPUTS];
    TokenTable tables[CLASSES];
} Network;

/* Values that go through a network together. The inputs are given before their logarithm. */
typedef struct Batch {
    int32_t inputs[CLIP_INPUTS][BATCH_SIZE];
    int32_t outputs[FRAME_OUTPUTS][BATCH_SIZE];
} Batch;

void mcz_load_clip_network(Network *network);
void mcz_load_frame_network(Network *network);

#endif
