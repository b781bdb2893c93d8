#!/bin/sh
# Adds tcfem to a Debian or Ubuntu system whose Python has DOLFINx. Both recipes run this.
set -eu
apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1 libegl1 libegl-mesa0
python3 -m pip install --no-cache-dir "$(dirname "$0")/.."
tcfem doctor
