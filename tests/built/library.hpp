// What library.cpp has.
#pragma once

#include <pthread.h>

extern "C" {
extern int library_total;
int count_calls();
void add_to_total();
void throw_from_library();
int read_in_library(const volatile int* place);
void lock_in_library(pthread_mutex_t* mutex);
}
