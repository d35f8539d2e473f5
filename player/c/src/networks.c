#include "networks.h"

#include "tables.h"

static uint32_t next_number(const uint8_t **packed) {
    uint32_t number = 0;
    for (unsigned shift = 0;; shift += 7) {
        uint8_t byte = *(*packed)++;
        number |= (uint32_t)(byte & 127) << shift;
        if (byte < 128) return number;
    }
}

static int32_t next_signed(const uint8_t **packed) {
    int32_t folded = (int32_t)next_number(packed);
    return folded % 2 ? -(folded + 1) / 2 : folded / 2;
}

static void load_neurons(Neuron *neurons, int count, int inputs, const uint8_t **packed) {
    for (Neuron *neuron = neurons; neuron < neurons + count; neuron++) {
        *neuron = (Neuron){{0}, 0};
        for (int i = 0; i < inputs; i++)
            neuron->weights[i / 2] |= (uint32_t)(uint16_t)next_signed(packed) << i % 2 * 16;
        neuron->bias = next_signed(packed);
    }
}

static void load_network(Network *network, const uint8_t *packed, int inputs, int hidden,
                         int outputs) {
    load_neurons(network->hidden, hidden, inputs, &packed);
    load_neurons(network->outputs, outputs, hidden, &packed);
    for (int index = 0; index < CLASSES; index++) {
        uint32_t counts[TOKENS], listed = next_number(&packed);
        for (uint32_t token = 1; token < TOKENS; token++)
            counts[token] = token < listed ? next_number(&packed) : 1;
        mcz_make_table(&network->tables[index], counts);
    }
}

void mcz_load_clip_network(Network *network) {
    load_network(network, mcz_clip_network.data, CLIP_INPUTS, CLIP_HIDDEN, CLIP_OUTPUTS);
}

void mcz_load_frame_network(Network *network) {
    load_network(network, mcz_frame_network.data, FRAME_INPUTS, FRAME_HIDDEN, FRAME_OUTPUTS);
}
