#!/bin/sh
# `make install`: the program in a venv of its own, the units and a first configuration.
set -eu
umask 022
. "$(dirname "$0")/paths.sh"
cd "$(dirname "$0")/.."
: "${PYTHON:=python3}" "${PIP:=}" "${PIP_FLAGS:=}"

"$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "pmd needs Python 3.11 or later: make install PYTHON=python3.11"
{ mkdir -p "$library" "${configuration%/*}" && [ -w "$library" ]; } ||
    fail "cannot write under ${DESTDIR:-/}; use sudo, or stage the files with DESTDIR"

scratch=$(mktemp -d)
fresh=$library/venv.new
trap 'rm -rf "$scratch" "$fresh"' EXIT
trap 'exit 1' HUP INT TERM

# Build from a copy, so that root leaves no files in the checkout.
mkdir "$scratch/source"
cp -R pyproject.toml README.md pmd emulator tools "$scratch/source"
if [ -z "$PIP" ]; then
    "$PYTHON" -m venv "$scratch/pip" || fail "cannot make a venv; install python3-venv"
    PIP="$scratch/pip/bin/python -m pip"
fi

# The old copy stays in place until the new one is whole.
rm -rf "$fresh"
"$PYTHON" -m venv --without-pip "$fresh"
$PIP --python "$fresh/bin/python" install -q --disable-pip-version-check --no-compile \
    --no-warn-script-location $PIP_FLAGS "$scratch/source[serial]" ||
    fail "pip failed, and the installed copy is unchanged; its message is above"

# Drop all that names the staging path. The interpreter finds its venv wherever that is.
find "$fresh/bin" -mindepth 1 ! -name 'python*' -delete
sed -i '/^command = /d' "$fresh/pyvenv.cfg"
# The service cannot write bytecode, and would compile at every start. It never imports numpy's
# tests, which would take most of the time.
"$fresh/bin/python" -I -m compileall -q -x 'site-packages/.*/tests/' \
    -s "$fresh" -p "$PREFIX/lib/pmd/venv" "$fresh/lib"
rm -rf "$library/venv"
mv "$fresh" "$library/venv"

cat >"$scratch/pmd" <<END
#!/bin/sh
# A reload must not end a daemon whose interpreter is still starting.
[ "\${1-}" != serve ] || trap '' HUP
exec $PREFIX/lib/pmd/venv/bin/python -I -m pmd_tools "\$@"
END
install -D -m 755 "$scratch/pmd" "$command"
for unit in pmd.service pmd-emulator@.service pmd-gate@.service pmd-serial@.service; do
    sed "s|/usr/local/|$PREFIX/|g" "systemd/$unit" >"$scratch/$unit"
    install -D -m 644 "$scratch/$unit" "$units/$unit"
done
install -D -m 644 systemd/pmd.sysusers "$sysusers"
if unedited || { [ ! -e "$configuration" ] && [ ! -L "$configuration" ]; }; then
    cp systemd/pmd.toml "$configuration"
else
    echo "kept your $configuration"
fi
mkdir -p "$share" "$documents"
# An earlier release may have had other pages.
rm -f "$documents"/*.md
install -m 644 systemd/pmd.toml systemd/tcp.conf systemd/70-pmd-serial.rules "$share"
install -m 644 CHANGELOG.md docs/*.md docs/*.tsv "$documents"
sed -i 's|](docs/|](|g; s|](\.\./|](|g' "$documents"/*.md

echo "installed $command"
if [ -z "$DESTDIR" ]; then
    echo "to start it: systemd-sysusers && systemctl daemon-reload && systemctl enable --now pmd"
    echo "after an upgrade: systemctl daemon-reload && systemctl restart pmd"
fi
