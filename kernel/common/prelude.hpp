// The names from the layers below that all kernel code uses.
#pragma once

#include <cstddef>
#include <cstdint>
#include <weft/atomic.hpp>
#include <weft/duration.hpp>
#include <weft/status.hpp>
#include <weft/types.hpp>

#include "arch/x86/percpu.hpp"
#include "lib/base/address.hpp"
#include "lib/base/check.hpp"

namespace kernel {

using arch::CpuIndex;
using base::page_size;
using base::PhysicalAddress;
using base::PhysicalRange;
using base::VirtualRange;
using weft::Atomic;
using weft::Duration;
using weft::ExitStatus;
using weft::Instant;
using weft::never;
using weft::Order;
using weft::Priority;
using weft::ProcessId;
using weft::Result;
using weft::Status;
using weft::ThreadId;
using weft::ThreadState;

}  // namespace kernel
