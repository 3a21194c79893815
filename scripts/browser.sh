#!/usr/bin/env bash
# Install the browser in which the tests open the inspection report, unless there is one.
source "$(dirname "$0")/common.sh"

have chromium || have chromium-browser || have google-chrome || install_packages chromium
