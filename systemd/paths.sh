# Where an installed copy lives. Sourced by install.sh and uninstall.sh.

fail() {
    echo "pmd: error: $1" >&2
    exit 2
}

: "${DESTDIR:=}" "${PREFIX:=/usr/local}"
PREFIX=${PREFIX%/}
: "${UNITDIR:=$PREFIX/lib/systemd/system}" "${SYSUSERSDIR:=$PREFIX/lib/sysusers.d}"

# PREFIX is written into unit files and a script, where other characters have meanings.
for folder in "$PREFIX/" "$UNITDIR" "$SYSUSERSDIR"; do
    case $folder in
    [!/]* | *[!A-Za-z0-9/._+-]*)
        fail "cannot install under '$folder'; give an absolute path of letters, digits and /._+-"
        ;;
    esac
done
case $DESTDIR in
"" | /*) ;;
*) DESTDIR=$PWD/$DESTDIR ;;
esac

command=$DESTDIR$PREFIX/bin/pmd
library=$DESTDIR$PREFIX/lib/pmd
share=$DESTDIR$PREFIX/share/pmd
documents=$DESTDIR$PREFIX/share/doc/pmd
units=$DESTDIR$UNITDIR
sysusers=$DESTDIR$SYSUSERSDIR/pmd.conf
configuration=$DESTDIR/etc/pmd/pmd.toml

# True if the configuration is still the example that was installed with it.
unedited() {
    [ ! -L "$configuration" ] && cmp -s "$configuration" "$share/pmd.toml"
}
