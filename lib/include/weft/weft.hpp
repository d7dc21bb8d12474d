// The whole native API, except <weft/machine.hpp> and the locks in <weft/locks/...>.
#pragma once

#include <weft/barrier.hpp>
#include <weft/condition_variable.hpp>
#include <weft/expect.hpp>
#include <weft/io.hpp>
#include <weft/memory.hpp>
#include <weft/mutex.hpp>
#include <weft/process.hpp>
#include <weft/semaphore.hpp>
#include <weft/shared_mutex.hpp>
#include <weft/thread.hpp>
#include <weft/time.hpp>
