//go:build cgo && !darwin && !resultdb_purego

// A thread with a stack large enough for any statement within the limits.
//
// It starts with the first deep statement and stays, because the parser uses up
// one of the process's few pthread keys for each thread that it has run on.

#include "_cgo_export.h"

#ifdef _WIN32

// Here a thread's stack has the size that the linker gave it, whoever starts it.
int resultdb_on_large_stack(uintptr_t job) {
	resultdbRunJob(job);
	return 0;
}

#else

#include <pthread.h>

enum { stack_bytes = 32 << 20 }; // of address space: only the pages in use take memory

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int started;
static uintptr_t pending; // a job, or 0

static void *serve(void *unused) {
	pthread_mutex_lock(&mutex);
	for (;;) {
		while (pending == 0)
			pthread_cond_wait(&changed, &mutex);
		resultdbRunJob(pending);
		pending = 0;
		pthread_cond_broadcast(&changed);
	}
	return unused;
}

static int start(void) {
	pthread_attr_t attr;
	pthread_t thread;
	int err = pthread_attr_init(&attr);
	if (err != 0)
		return err;
	if ((err = pthread_attr_setstacksize(&attr, stack_bytes)) == 0)
		err = pthread_create(&thread, &attr, serve, NULL);
	pthread_attr_destroy(&attr);
	return err;
}

// Runs a job to its end, and returns 0 or an errno. Calls must not overlap.
int resultdb_on_large_stack(uintptr_t job) {
	int err = started ? 0 : start();
	if (err != 0)
		return err;
	started = 1;
	pthread_mutex_lock(&mutex);
	pending = job;
	pthread_cond_broadcast(&changed);
	while (pending != 0)
		pthread_cond_wait(&changed, &mutex);
	pthread_mutex_unlock(&mutex);
	return 0;
}

#endif
