/* freefare-files des|aes AID FILE [HEX]: writes HEX to a DESFire file with libfreefare, or prints the
 * file. It authenticates with key 0, which is the bytes 00 to 0F, or the first 8 of them for DES. */
#include <freefare.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int count, char **words) {
  uint8_t bytes[16], data[4096];
  for (int at = 0; at < 16; at++) bytes[at] = at;
  nfc_context *context;
  nfc_init(&context);
  nfc_device *device = nfc_open(context, NULL);
  if (count < 4 || !device) return 2;
  __typeof__(freefare_get_tags(device)) tags = freefare_get_tags(device);
  if (!tags || !tags[0]) return 4;

  MifareDESFireKey key = strcmp(words[1], "aes") ? mifare_desfire_des_key_new_with_version(bytes) : mifare_desfire_aes_key_new(bytes);
  int file = atoi(words[3]), length = -1;
  int is_open = mifare_desfire_connect(tags[0]) == 0
    && mifare_desfire_select_application(tags[0], mifare_desfire_aid_new(strtoul(words[2], NULL, 16))) == 0
    && mifare_desfire_authenticate(tags[0], 0, key) == 0;
  if (is_open && count > 4) {
    for (length = 0; sscanf(words[4] + 2 * length, "%2hhx", data + length) == 1;) length++;
    length = mifare_desfire_write_data(tags[0], file, 0, length, data);
  } else if (is_open) {
    struct mifare_desfire_file_settings settings;
    if (mifare_desfire_get_file_settings(tags[0], file, &settings) == 0)
      length = mifare_desfire_read_data(tags[0], file, 0, settings.settings.standard_file.file_size, data);
    for (int at = 0; at < length; at++) printf("%02X", data[at]);
  }
  if (length < 0) freefare_perror(tags[0], "libfreefare");
  mifare_desfire_disconnect(tags[0]);
  nfc_close(device);
  return length < 0;
}
