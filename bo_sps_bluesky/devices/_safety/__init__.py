"""What switches the light off when a plan cannot: signals, suspenders and the watchdog."""
