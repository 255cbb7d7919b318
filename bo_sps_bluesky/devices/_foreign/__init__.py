"""Other people's ophyd and ophyd-async devices, made to answer as our own drivers do."""
