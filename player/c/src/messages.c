#include "mcz.h"

const char *mcz_message(mcz_status status) {
    switch (status) {
    case MCZ_OK:
        return "There is no error.";
    case MCZ_NOT_MCZ:
        return "The data is not an .mcz file.";
    case MCZ_TOO_NEW:
        return "The file needs a later version of the format. Update the decoder.";
    case MCZ_CUT_SHORT:
        return "The file is damaged: it is cut short.";
    case MCZ_BAD_CHECKSUM:
        return "The file is damaged: a chunk fails its checksum.";
    case MCZ_DAMAGED:
        return "The file is damaged: its content breaks the format.";
    case MCZ_TOO_LARGE:
        return "There are too many frames at once. Decode a shorter range.";
    case MCZ_NEEDS_BASIS:
        return "The file needs an external basis. Give its .mczb file.";
    case MCZ_WRONG_BASIS:
        return "The basis is not the one that the file was made with.";
    case MCZ_NO_MEMORY:
        return "The file needs more memory than there is, or than the limit allows.";
    case MCZ_BAD_ARGUMENT:
        return "The file has no such take, actor or frames, or an argument is missing.";
#ifdef MCZ_FOR_WEB
    default: /* The web player never meets the others, or has its own words for them. */
        break;
#else
    case MCZ_IS_SHOT:
        return "The file holds a shot, and not the takes of one skeleton. Use mcz_shot_open.";
    case MCZ_NOT_A_SHOT:
        return "The file holds the takes of one skeleton, and no shot. Use mcz_open.";
    case MCZ_NOT_DECODED:
        return "The actor is not decoded. Use mcz_shot_decode first.";
    case MCZ_OTHER_SKELETON:
        return "The sender has started again with other joints or curves. Open a new stream, or "
               "call mcz_stream_allow_any_skeleton.";
#endif
    }
    return "The status is not one of mcz's.";
}
