# Cards with keys, shared with libfreefare and nfcpy.

ZEROS=00000000000000000000000000000000
KEY=000102030405060708090A0B0C0D0E0F

# libfreefare fails on MACed DES files of 8n - 1 or 8n bytes, so these have 101.
noise() { od -An -v -tx1 -N101 /dev/urandom | tr -d ' \n' | tr a-f A-F; }

# share_files des|aes AID KEY: libfreefare takes the legacy scheme for DES, and we take ISO.
share_files() {
  local cipher=$1 application=$2 key=$3 file=0 mode data
  desfire() { nearwire -r "$READER" --wait 30 desfire "$@" 2>>nearwire.log; }
  desfire create-app "$application" --cipher "$cipher"
  desfire change-key "$application" 0 --key $ZEROS --new-key "$key" --permanent >/dev/null
  for mode in mac full; do
    desfire create-file "$application" $((++file)) --size 101 --mode $mode
    data=$(noise)
    desfire write "$application" $file "$data" --key "$key"
    expect_eq "$(freefare-files "$cipher" "$application" $file 2>>freefare.log)" "$data"
    data=$(noise)
    freefare-files "$cipher" "$application" $file "$data" 2>>freefare.log
    expect_eq "$(desfire read "$application" $file --key "$key")" "$data"
  done
}

packages_libfreefare_and_nearwire_read_each_others_files="libfreefare-dev libnfc-dev"
builds_libfreefare_and_nearwire_read_each_others_files=freefare_files
limit_libfreefare_and_nearwire_read_each_others_files=300
check_libfreefare_and_nearwire_read_each_others_files() {
  sim_reader acr122u+desfire-blank
  share_files des 000DE5 ${KEY:0:16}
  share_files aes 000AE5 $KEY
}

check_nfcpy_authenticates_with_the_key_that_we_set() {
  sim_reader acr122u+mifare-ultralight-c
  nearwire -r "$READER" ntag set-key --new-key $KEY --permanent >/dev/null 2>&1
  nearwire -r "$READER" ntag protect --reads --key $KEY --permanent >/dev/null 2>&1
  expect_eq "$(python3 - $KEY $ZEROS 2>nfcpy.log <<'PYTHON'
import sys, nfc
with nfc.ContactlessFrontend("usb") as reader:
    tag = reader.connect(rdwr={"on-connect": lambda tag: False})
    print(*(tag.authenticate(bytes.fromhex(key)) for key in sys.argv[1:]))
PYTHON
  )" "True False"
}
