/* Does one job with libfreefare: `with_libfreefare desfire`, or `dump`, `keys`, `restore` or `link`
   with a file. Like the floor, it knows the card and reads back what it writes. */

#include <freefare.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { BLOCKS = 64, LISTED_KEYS = 50, FILE_LEN = 200 };

static MifareTag tag;
static MifareClassicBlock image[BLOCKS];
static MifareClassicKey key = {0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF};

static void check(int is_fine, const char *what) {
    if (!is_fine) {
        fprintf(stderr, "%s failed\n", what);
        exit(1);
    }
}

static size_t load(const char *path, void *bytes, size_t most) {
    FILE *file = fopen(path, "r");
    check(file != NULL, path);
    return fread(bytes, 1, most, file);
}

static int opens(int block) {
    return mifare_classic_authenticate(tag, block, key, MFC_KEY_A) == 0;
}

/* The list is that of the referee: six bytes of 01, six of 02, and so on. */
static void find_key(void) {
    for (int byte = 1; memset(key, byte, sizeof key), !opens(0); byte++) {
        check(byte < LISTED_KEYS, "every key");
        mifare_classic_disconnect(tag);
        check(mifare_classic_connect(tag) == 0, "selecting the card again");
    }
}

static void dump(const char *path) {
    for (int block = 0; block < BLOCKS; block++) {
        check(block % 4 || opens(block), "authenticating");
        check(mifare_classic_read(tag, block, &image[block]) == 0, "reading");
    }
    FILE *file = fopen(path, "w");
    check(file && fwrite(image, sizeof image, 1, file), path);
}

static void restore(const char *path) {
    MifareClassicBlock stored;
    load(path, image, sizeof image);
    for (int block = 0; block < BLOCKS; block++) {
        check(block % 4 || opens(block), "authenticating");
        if (block == 0 || block % 4 == 3) continue;
        check(mifare_classic_write(tag, block, image[block]) == 0, "writing");
        check(mifare_classic_read(tag, block, &stored) == 0, "reading");
        check(!memcmp(stored, image[block], sizeof stored), "the comparison");
    }
}

/* It takes an NTAG for an Ultralight, whose 12 pages are enough for a link. */
static void write_link(const char *path) {
    MifareUltralightPage pages[12] = {{0x03}}, stored;
    uint8_t *tlv = (uint8_t *)pages;
    tlv[1] = load(path, tlv + 2, sizeof pages - 3);
    tlv[2 + tlv[1]] = 0xFE;
    int count = (tlv[1] + 6) / 4;
    check(mifare_ultralight_connect(tag) == 0, "selecting");
    for (int at = count - 1; at >= 0; at--)
        check(mifare_ultralight_write(tag, 4 + at, pages[at]) == 0, "writing");
    for (int at = 0; at < count; at++) {
        check(mifare_ultralight_read(tag, 4 + at, &stored) == 0, "reading");
        check(!memcmp(stored, pages[at], sizeof stored), "the comparison");
    }
}

static void read_enciphered(void) {
    uint8_t zeros[16] = {0}, data[2 * FILE_LEN];
    check(mifare_desfire_connect(tag) == 0, "selecting");
    check(mifare_desfire_select_application(tag, mifare_desfire_aid_new(1)) == 0, "the application");
    check(mifare_desfire_authenticate(tag, 0, mifare_desfire_aes_key_new(zeros)) == 0, "the key");
    check(mifare_desfire_read_data_ex(tag, 1, 0, FILE_LEN, data, MDCM_ENCIPHERED) == FILE_LEN, "reading");
    for (int at = 0; at < FILE_LEN; at++) printf("%02X", data[at]);
}

int main(int count, char **arguments) {
    nfc_context *context;
    nfc_init(&context);
    nfc_device *reader = nfc_open(context, NULL);
    check(count == 3 && reader, "opening the reader");
    MifareTag *tags = freefare_get_tags(reader);
    check(tags && (tag = tags[0]), "finding a card");
    const char *job = arguments[1], *path = arguments[2];
    if (!strcmp(job, "desfire")) read_enciphered();
    else if (!strcmp(job, "link")) write_link(path);
    else {
        check(mifare_classic_connect(tag) == 0, "selecting");
        if (!strcmp(job, "keys")) find_key();
        (strcmp(job, "restore") ? dump : restore)(path);
    }
    nfc_close(reader);
}
