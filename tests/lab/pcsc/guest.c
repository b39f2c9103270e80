/* A program that treats the library as roughly as real ones do: it waits and cancels on other
 * threads, forks, unloads it, and exits in mid-wait. It prints "done" if all went well. */
#include <dlfcn.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>
#include <winscard.h>

#define CHECK(truth) ((truth) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #truth), _exit(1)))
#define CALL(name, ...) ((__typeof__(name) *)dlsym(library, #name))(__VA_ARGS__)

static void *library;
static char *reader;
static SCARDCONTEXT watching;
static _Atomic LONG wait_result;

static void *wait_for_removal(void *unused) {
  SCARD_READERSTATE state = {.szReader = reader, .dwCurrentState = SCARD_STATE_PRESENT};
  wait_result = CALL(SCardGetStatusChange, watching, INFINITE, &state, 1);
  return unused;
}

static void *read_uids(void *unused) {
  SCARDCONTEXT context;
  SCARDHANDLE card;
  DWORD protocol;
  CHECK(CALL(SCardEstablishContext, SCARD_SCOPE_SYSTEM, NULL, NULL, &context) == SCARD_S_SUCCESS);
  CHECK(CALL(SCardConnect, context, reader, SCARD_SHARE_SHARED, SCARD_PROTOCOL_T1, &card, &protocol) == SCARD_S_SUCCESS);
  for (int round = 0; round < 10; round++) {
    /* On the heap and of the exact size, so that Valgrind sees any byte too many. */
    DWORD len = 9;
    BYTE *answer = malloc(len);
    CHECK(CALL(SCardTransmit, card, dlsym(library, "g_rgSCardT1Pci"), (BYTE *)"\xFF\xCA\0\0", 5, NULL, answer, &len) == SCARD_S_SUCCESS);
    CHECK(len == 9 && answer[0] == 0x04 && answer[7] == 0x90);
    free(answer);
  }
  CHECK(CALL(SCardReleaseContext, context) == SCARD_S_SUCCESS);
  return unused;
}

/* The child finds its parent's context gone, and shares the reader like any other process. */
static void fork_and_try_the_reader(void) {
  pid_t child = fork();
  if (child == 0) {
    CHECK(CALL(SCardReleaseContext, watching) == SCARD_E_INVALID_HANDLE);
    read_uids(NULL);
    exit(0);
  }
  int status;
  CHECK(waitpid(child, &status, 0) == child && status == 0);
}

/* A signal that this thread blocks would end the process if a thread of the library took it. */
static void keep_a_signal(void) {
  sigset_t set;
  int taken;
  struct sigaction action;
  sigemptyset(&set);
  sigaddset(&set, SIGUSR1);
  pthread_sigmask(SIG_BLOCK, &set, NULL);
  kill(getpid(), SIGUSR1);
  usleep(200000);
  CHECK(sigwait(&set, &taken) == 0);
  for (int signal = 1; signal < 32; signal++) {
    CHECK(sigaction(signal, NULL, &action) != 0 || action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN);
  }
}

int main(int count, char **arguments) {
  CHECK(count == 2 && (library = dlopen(arguments[1], RTLD_NOW)));
  CHECK(CALL(SCardEstablishContext, SCARD_SCOPE_SYSTEM, NULL, NULL, &watching) == SCARD_S_SUCCESS);
  DWORD len = SCARD_AUTOALLOCATE;
  CHECK(CALL(SCardListReaders, watching, NULL, (char *)&reader, &len) == SCARD_S_SUCCESS);
  SCARD_READERSTATE state = {.szReader = reader};
  CHECK(CALL(SCardGetStatusChange, watching, 0, &state, 1) == SCARD_S_SUCCESS && state.dwEventState & SCARD_STATE_PRESENT);
  keep_a_signal();

  pthread_t waiter, users[3];
  pthread_create(&waiter, NULL, wait_for_removal, NULL);
  for (int index = 0; index < 3; index++) pthread_create(&users[index], NULL, read_uids, NULL);
  fork_and_try_the_reader();
  for (int index = 0; index < 3; index++) pthread_join(users[index], NULL);
  read_uids(NULL);
  while (!wait_result) {
    CHECK(CALL(SCardCancel, watching) == SCARD_S_SUCCESS);
    usleep(20000);
  }
  CHECK(wait_result == SCARD_E_CANCELLED);
  pthread_join(waiter, NULL);

  pthread_create(&waiter, NULL, wait_for_removal, NULL);
  pthread_detach(waiter);
  sleep(1);
  CHECK(dlclose(library) == 0);
  sleep(1);
  puts("done");
}
