/* Prints the first ISO 14443 A card that libnfc finds: `with_libnfc uid`, or `watch` to wait for one.
   nfc-list sends more than this needs, and nfc-poll ends when an ACR122U gives up after 5 s. */

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

/* The part of libnfc that is used here, so that no headers have to be installed. */
typedef struct { int type, rate; } Modulation;
void nfc_init(void **);
void *nfc_open(void *, const char *);
void nfc_close(void *);
int nfc_initiator_init(void *);
int nfc_initiator_select_passive_target(void *, Modulation, const void *, size_t, void *);
int nfc_initiator_poll_target(void *, const Modulation *, size_t, unsigned char, unsigned char, void *);
int str_nfc_target(char **, const void *, bool);

int main(int count, char **arguments) {
    const Modulation type_a_106 = {1, 1};
    static long target[128];
    void *context, *reader;
    char *text;
    setlinebuf(stdout);
    nfc_init(&context);
    if (count < 2 || !(reader = nfc_open(context, NULL)) || nfc_initiator_init(reader) < 0) return 1;
    if (!strcmp(arguments[1], "watch")) {
        puts("ready");
        while (nfc_initiator_poll_target(reader, &type_a_106, 1, 20, 1, target) <= 0) {}
    } else if (nfc_initiator_select_passive_target(reader, type_a_106, NULL, 0, target) <= 0) {
        return 1;
    }
    if (str_nfc_target(&text, target, false) < 0) return 1;
    puts(text);
    nfc_close(reader);
}
