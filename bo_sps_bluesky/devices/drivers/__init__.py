"""Each instrument's protocol, with no ophyd in it. No driver has met real hardware yet."""
