/* The format's fixed data, which make_tables.py writes as a source file. */
#ifndef MCZ_TABLES_H
#define MCZ_TABLES_H

#include "context.h"

/* Deflate's preset dictionary for names. */
extern const Bytes mcz_name_dictionary;

/* Numbers of 7 bits a byte, lowest first. First the rows `hidden` and `output`, with the sign in
 * the lowest bit. Then for each row of `counts` its length, and its entries but the first. */
extern const Bytes mcz_clip_network, mcz_frame_network;

/* The built-in bases, as .mczb files. */
extern const Bytes mcz_cmu_positions_paper, mcz_cmu_positions, mcz_cmu_pose;

#endif
