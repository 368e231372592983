title: gr-jad
brief: Joint activity and data detection for grant-free access in cell-free networks
tags:
  - cell-free
  - grant-free
  - massive MIMO
  - deep unfolding
author:
  - The gr-jad contributors
copyright_owner:
  - The gr-jad contributors
license: GPL-3.0-or-later
gr_supported_version:
  - v3.10
description: |-
  For networks in which hundreds of devices send without a grant to dozens of multi-antenna access points. It has the
  deep-unfolded DU-JAD detector, a turbo detector, five baselines, a channel emulator, an error-rate sink and a live
  view. For a testbed, it has a beacon, transmitters that calibrate themselves, access points, and a secure fronthaul.
file_format: 1
