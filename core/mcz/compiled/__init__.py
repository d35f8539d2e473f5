"""Calls into the library that core/accelerator builds. `accelerator.in_use` says whether to."""
