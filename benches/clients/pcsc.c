/* The leanest client of pcscd: `pcsc JOB [FILE SCRIPT]`, on the first reader. In C, which starts fastest. */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

/* The part of PC/SC that is used here, so that no headers have to be installed. */
typedef unsigned long ulong;
typedef unsigned char byte;
typedef struct { const char *name; void *user; ulong known, now, atr_len; byte atr[33]; } State;
typedef struct { ulong protocol, len; } Pci;
long SCardEstablishContext(ulong, const void *, const void *, long *);
long SCardListReaders(long, const char *, char *, ulong *);
long SCardGetStatusChange(long, ulong, State *, ulong);
long SCardConnect(long, const char *, ulong, ulong, long *, ulong *);
long SCardDisconnect(long, ulong);
long SCardBeginTransaction(long);
long SCardEndTransaction(long, ulong);
long SCardTransmit(long, const Pci *, const byte *, ulong, Pci *, byte *, ulong *);
enum { SCOPE_SYSTEM = 2, SHARED = 2, T0_OR_T1 = 3, LEAVE_CARD = 0, EMPTY = 0x10, PRESENT = 0x20 };
#define FOR_EVER 0xFFFFFFFF

#define LAPS 201
#define SIGNERS 6
#define SEND(...) transmit((byte[]){__VA_ARGS__}, sizeof (byte[]){__VA_ARGS__})

static long context, card;
static char readers[4096];
static State state = {.name = readers};
static Pci pci = {.len = sizeof pci};
static byte answer[258];

static void check(long error, const char *what) {
    if (error) {
        fprintf(stderr, "%s: %lX\n", what, error);
        exit(1);
    }
}

static void wait_until(ulong wanted) {
    while (!(state.known & wanted)) {
        check(SCardGetStatusChange(context, FOR_EVER, &state, 1), "waiting");
        state.known = state.now;
    }
}

static long try_to_connect(void) {
    return SCardConnect(context, readers, SHARED, T0_OR_T1, &card, &pci.protocol);
}

/* Gives the length of the answer without its status word. */
static ulong transmit(const byte *apdu, ulong apdu_len) {
    ulong len = sizeof answer;
    check(SCardTransmit(card, &pci, apdu, apdu_len, NULL, answer, &len), "transmitting");
    check(len < 2 || memcmp(answer + len - 2, "\x90\x00", 2), "the status word");
    return len - 2;
}

static void print_answer(ulong len) {
    for (ulong at = 0; at < len; at++) printf("%02X", answer[at]);
}

static void print_uid(void) {
    print_answer(SEND(0xFF, 0xCA, 0, 0, 0));
    puts("");
}

static void dump_classic_1k(const char *path) {
    int one_block_at_a_time = strstr(readers, "ACR122") != NULL;
    FILE *file = fopen(path, "w");
    check(!file, path);
    SEND(0xFF, 0x82, 0, 0, 6, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF);
    for (int block = 0, count; block < 64; block += count) {
        if (block % 4 == 0) SEND(0xFF, 0x86, 0, 0, 5, 1, 0, block, 0x60, 0);
        count = one_block_at_a_time || block % 4 ? 1 : 3;
        fwrite(answer, 1, SEND(0xFF, 0xB0, 0, block, 16 * count), file);
    }
}

/* Plain READ BINARY of the pages that it knows the message to be in. */
static void read_ndef(void) {
    for (int page = 4; page <= 104; page += 4) print_answer(SEND(0xFF, 0xB0, 0, page, 16));
}

static long nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000 + now.tv_nsec;
}

static int ascending(const void *a, const void *b) {
    return (*(long *)a > *(long *)b) - (*(long *)a < *(long *)b);
}

/* Of two processes that alternate, each has the other's end of this pair of pipes. */
static int from_other = -1, to_other = -1, is_second;

static void fork_second(void) {
    int down[2], up[2];
    check(pipe(down) || pipe(up), "making pipes");
    is_second = !fork();
    from_other = is_second ? down[0] : up[0];
    to_other = is_second ? up[1] : down[1];
    close(is_second ? down[1] : up[1]);
}

static void await_other(void) {
    char token;
    check(read(from_other, &token, 1) != 1, "waiting for the other process");
}

static void wake_other(void) { check(write(to_other, "", 1) != 1, "waking the other process"); }

static void print_median_round_trip(void) {
    long laps[LAPS];
    for (int lap = 0; lap < LAPS; lap++) {
        if (from_other >= 0 && (lap || !is_second)) await_other();
        long start = nanoseconds();
        ulong len = SEND(0x00, 0x84, 0, 0, 8);
        check(len != 8 || memcmp(answer, "\x1A\xF7\xF3\x1B\xCD\x2B\xA9\x58", 8), "the challenge");
        laps[lap] = nanoseconds() - start;
        if (to_other >= 0) wake_other();
    }
    if (is_second) return await_other();
    wait(NULL);
    qsort(laps, LAPS, sizeof *laps, ascending);
    printf("%ld\n", laps[LAPS / 2]);
}

/* Returns in each signer. The parent prints how many succeeded. */
static void fork_signers(void) {
    int status, good = 0;
    for (int signer = 0; signer < SIGNERS; signer++)
        if (!fork()) return;
    while (wait(&status) > 0) good += status == 0;
    printf("%d\n", good);
    exit(0);
}

static void sign(void) {
    byte apdu[5 + 32 + 1] = {0x00, 0x2A, 0x9E, 0x9A, 32};
    snprintf((char *)apdu + 5, 32, "the digest of %d", getpid());
    check(SCardBeginTransaction(card), "beginning");
    SEND(0x00, 0x20, 0, 0x81, 6, '1', '2', '3', '4', '5', '6');
    check(transmit(apdu, sizeof apdu) != 64 || memcmp(answer, apdu + 5, 32), "the signature");
    check(SCardEndTransaction(card, LEAVE_CARD), "ending");
    check(SCardDisconnect(card, LEAVE_CARD), "disconnecting");
}

/* Sends each line of the script, and saves the data of each READ BINARY. Gives the last length. */
static ulong play(const char *path, const char *script_path) {
    FILE *file = fopen(path, "w"), *script = fopen(script_path, "r");
    char line[600];
    ulong len = 0;
    check(!file || !script, script_path);
    while (fgets(line, sizeof line, script)) {
        byte apdu[300];
        ulong apdu_len = 0;
        while (sscanf(line + 2 * apdu_len, "%2hhx", apdu + apdu_len) == 1) apdu_len++;
        len = sizeof answer;
        check(SCardTransmit(card, &pci, apdu, apdu_len, NULL, answer, &len), "transmitting");
        if (apdu[1] == 0xB0) fwrite(answer, 1, len - 2, file);
    }
    return len;
}

static void watch(char **files) {
    setlinebuf(stdout);
    puts("ready");
    for (;;) {
        wait_until(PRESENT);
        check(try_to_connect(), "connecting");
        if (files) play(files[0], files[1]);
        print_uid();
        SCardDisconnect(card, LEAVE_CARD);
        wait_until(EMPTY);
        puts("removed");
    }
}

int main(int count, char **arguments) {
    const char *job = count > 1 ? arguments[1] : "";
    ulong len = sizeof readers;
    if (!strcmp(job, "signers")) fork_signers();
    if (!strcmp(job, "hands")) fork_second();
    check(SCardEstablishContext(SCOPE_SYSTEM, NULL, NULL, &context), "reaching pcscd");
    check(SCardListReaders(context, NULL, readers, &len), "listing readers");
    if (!strcmp(job, "watch")) watch(NULL);
    if (!strcmp(job, "batch")) watch(arguments + 2);
    /* A daemon that has just started may not have found the card yet. */
    if (try_to_connect()) {
        wait_until(PRESENT);
        check(try_to_connect(), "connecting");
    }
    if (!strcmp(job, "uid")) print_uid();
    else if (!strcmp(job, "dump")) dump_classic_1k(arguments[2]);
    else if (!strcmp(job, "ndef")) read_ndef();
    else if (!strcmp(job, "apdu") || !strcmp(job, "hands")) print_median_round_trip();
    else if (!strcmp(job, "signers")) sign();
    else print_answer(play(arguments[2], arguments[3]));
}
