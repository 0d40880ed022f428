#!/bin/sh
# `make uninstall`: removes what install.sh wrote. State, keys and an edited configuration stay.
set -eu
. "$(dirname "$0")/paths.sh"

if [ -z "$DESTDIR" ] && [ -e "$units/pmd.service" ] && systemctl -q is-active pmd 2>/dev/null; then
    fail "pmd is running; first run: systemctl disable --now pmd"
fi
if [ -z "$DESTDIR" ] && [ -e "$units/pmd-gate@.service" ] &&
    systemctl -q is-active 'pmd-gate@*' 2>/dev/null; then
    fail "a gate is running; first run: systemctl disable --now pmd-gate@INTERFACE"
fi
if [ -z "$DESTDIR" ] && [ -e "$units/pmd-serial@.service" ] &&
    systemctl -q is-active 'pmd-serial@*' 2>/dev/null; then
    fail "a board is paired; first run: systemctl disable --now pmd-serial@DEVICE"
fi
if unedited; then
    rm "$configuration"
elif [ -e "$configuration" ]; then
    echo "kept your $configuration"
fi
rmdir "${configuration%/*}" 2>/dev/null || true
rm -f "$command" "$units/pmd.service" "$units/pmd-emulator@.service" \
    "$units/pmd-gate@.service" "$units/pmd-serial@.service" "$sysusers"
rm -rf "$library" "$share" "$documents"
echo "removed $command; any state in $DESTDIR/var/lib/pmd is kept"
