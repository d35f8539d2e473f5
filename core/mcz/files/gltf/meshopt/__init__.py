"""The bitstreams of KHR_meshopt_compression, which include those of EXT_meshopt_compression.

They follow Appendices A and B of the extension's specification, in Khronos' glTF repository.
"""
