# A root folder in the guest's memory, with the contestants and all that they open. The guest sees the
# host's files over 9p, where each open waits for the host and would be most of a program's start.

PROGRAMS=(pcscd nfc-mfclassic nfc-mfultralight usbip time)

# pack_root ARCHIVE STAGE VENV: on the host.
pack_root() {
  local python files
  python=$("$3/bin/python3" -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')
  mapfile -t files < <(
    PATH=/usr/bin:/usr/sbin type -P "${PROGRAMS[@]}"
    printf '%s\n' "$2" "$3" "$python" /usr/lib/pcsc /usr/lib/locale/C.utf8 \
      /etc/{ld.so.cache,libccid_Info.plist,reader.conf.d,nfc}
  )
  {
    printf '%s\n' "${files[@]}"
    find -L "${files[@]}" -type f \( -perm -u+x -o -name '*.so' \) -exec ldd {} + 2>/dev/null |
      awk '/^\t.*\/.* \(0x/ { print $(NF - 1) }' || true
  } | sort -u | tar -chf "$1" -P --transform 's|^/||' --ignore-failed-read \
    --exclude={pip,setuptools,test,lib64/python*,'config-3.*'} -T -
}

# enter_root ARCHIVE COMMAND...: in the guest.
enter_root() {
  local root=/run/root folder
  mkdir -p $root/{dev,proc,sys,run,var} && ln -s /run $root/var/run
  tar -xf "$1" -C $root
  for folder in dev proc sys; do mount --rbind /$folder $root/$folder; done
  exec chroot $root "${@:2}"
}
