#!/bin/sh
# base_image.sh FOLDER: a disk, a kernel and an initramfs of the host's own Debian release.
set -eu
out=$1 here=$(dirname "$0")
root=$out/root
suite=$(. /etc/os-release && echo "$VERSION_CODENAME")
mirror=$(apt-get indextargets --format '$(REPO_URI)' \
    'Origin: Debian' "Codename: $suite" 'Identifier: Packages' | head -n 1)
[ -n "$mirror" ] || { echo "apt knows no Debian mirror; run apt-get update" >&2; exit 1; }
apt-config dump Acquire::http Acquire::https >"$out/apt.conf"

cat >"$out/setup" <<'END'
mkdir -p "$1/etc/initramfs-tools/conf.d"
printf 'MODULES=list\nRESUME=none\n' >"$1/etc/initramfs-tools/conf.d/small"
printf '%s\n' virtio_pci virtio_blk ext4 crc32c_generic >"$1/etc/initramfs-tools/modules"
END
# The smaller cloud kernel has no Wi-Fi.
packages=linux-image-amd64,systemd,systemd-sysv,udev,dbus,kmod,sudo,make,procps,iproute2
packages=$packages,iptables,iw,wireless-tools,hostapd
unshare -m mmdebstrap --variant=apt --include="$packages,python3,python3-pip" \
    --aptopt="$out/apt.conf" --dpkgopt=force-confold --dpkgopt=force-unsafe-io \
    --setup-hook="sh $out/setup \"\$1\"" "$suite" "$root" "$mirror"

echo guest >"$root/etc/hostname"
echo '127.0.0.1 localhost guest' >"$root/etc/hosts"
echo 'LABEL=payload /mnt ext4 ro 0 0' >"$root/etc/fstab"
install -m 644 "$here/agent.service" "$root/etc/systemd/system"
chroot "$root" systemctl -q enable agent.service
# Each would only take time from the one emulated CPU.
chroot "$root" systemctl -q mask getty.target apt-daily.timer apt-daily-upgrade.timer \
    dpkg-db-backup.timer e2scrub_all.timer e2scrub_reap.service fstrim.timer ldconfig.service \
    hostapd.service

cp "$root"/boot/vmlinuz-* "$out/kernel"
cp "$root"/boot/initrd.img-* "$out/initrd"
mke2fs -q -t ext4 -E lazy_itable_init=0 -d "$root" "$out/disk.partial" 2G
rm -rf --one-file-system "$root"
mv "$out/disk.partial" "$out/disk"
