// Preloaded into QEMU. Its card thread waits for a signal without looking at its queue, so on a busy
// host it misses one and never answers that APDU. POSIX lets such a wait end early, and here it does.
#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <time.h>

int pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex) {
  const long second = 1000000000, longest_wait = second / 20;
  struct timespec end;
  clock_gettime(CLOCK_MONOTONIC, &end);
  end.tv_sec += (end.tv_nsec + longest_wait) / second;
  end.tv_nsec = (end.tv_nsec + longest_wait) % second;
  int error = pthread_cond_clockwait(condition, mutex, CLOCK_MONOTONIC, &end);
  return error == ETIMEDOUT ? 0 : error;
}
