# For the queue server: every plan and device is allowed. Narrow it for a shared bench.
user_groups:
  root:
    allowed_plans: [null]
    allowed_devices: [null]
  primary:
    allowed_plans: [null]
    allowed_devices: [null]
