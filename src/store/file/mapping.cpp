#include "store/file/mapping.hpp"

#include <sys/mman.h>
#include <ucontext.h>

#include <atomic>
#include <cerrno>
#include <csetjmp>
#include <csignal>

#include "base/prefetch.hpp"

namespace furrow::store {
namespace {

constexpr std::size_t page_bytes = 4 * kib;

// A signal handler can reach only globals, and can leave a faulting copy only by a jump.
// NOLINTBEGIN(cppcoreguidelines-avoid-non-const-global-variables,cert-err52-cpp)
thread_local std::atomic<sigjmp_buf*> way_out = nullptr;
struct sigaction earlier_action;

void on_bus_error(int signal, siginfo_t* info, void* context) {
  sigjmp_buf* const target = way_out.load(std::memory_order_relaxed);
  const bool is_fault = info->si_code > 0;
  if (target != nullptr && is_fault) {
    // ThreadSanitizer blocks every signal around a handler, despite SA_NODEFER.
    pthread_sigmask(SIG_SETMASK, &static_cast<ucontext_t*>(context)->uc_sigmask, nullptr);
    siglongjmp(*target, 1);
  }
  if (earlier_action.sa_handler == SIG_DFL || earlier_action.sa_handler == SIG_IGN) {
    sigaction(signal, &earlier_action, nullptr);
    static_cast<void>(raise(signal));
  } else if ((earlier_action.sa_flags & SA_SIGINFO) != 0) {
    earlier_action.sa_sigaction(signal, info, context);
  } else {
    earlier_action.sa_handler(signal);
  }
}

bool guarded_copy(Bytes from, std::byte* to) {
  sigjmp_buf here;
  if (sigsetjmp(here, 0) != 0) {
    way_out.store(nullptr, std::memory_order_relaxed);
    return false;
  }
  way_out.store(&here, std::memory_order_relaxed);
  std::atomic_signal_fence(std::memory_order_seq_cst);
  std::memcpy(to, from.data(), from.size());
  std::atomic_signal_fence(std::memory_order_seq_cst);
  way_out.store(nullptr, std::memory_order_relaxed);
  return true;
}
// NOLINTEND(cppcoreguidelines-avoid-non-const-global-variables,cert-err52-cpp)

bool install_handler() {
  struct sigaction action{};
  action.sa_sigaction = on_bus_error;
  // Without SA_NODEFER the jump would have to restore the signal mask, by a system call per write.
  action.sa_flags = SA_SIGINFO | SA_NODEFER;
  return sigaction(SIGBUS, &action, &earlier_action) == 0;
}

}  // namespace

Mapping::Mapping(int fd, Range range, Access access) : range_(range) {
  static const bool guarded = install_handler();
  if (!guarded) return;
  const bool writes = access == Access::read_write;
  void* const memory = mmap(nullptr, range.size, writes ? PROT_READ | PROT_WRITE : PROT_READ,
                            MAP_SHARED, fd, static_cast<off_t>(range.offset));
  if (memory == MAP_FAILED) return;
  // Read-ahead would bring in large folios, and each sync would write a whole one.
  if (writes) madvise(memory, range.size, MADV_RANDOM);
  memory_ = static_cast<std::byte*>(memory);
}

Mapping::~Mapping() {
  if (memory_ != nullptr) munmap(memory_, range_.size);
}

bool Mapping::covers(Range range) const {
  return memory_ != nullptr && range.offset >= range_.offset && range.end() <= range_.end();
}

bool Mapping::write(std::uint64_t offset, Bytes bytes) {
  return covers({offset, bytes.size()}) && guarded_copy(bytes, memory_ + (offset - range_.offset));
}

bool Mapping::read(std::uint64_t offset, MutableBytes bytes) const {
  const Bytes source = view({offset, bytes.size()});
  if (source.data() == nullptr) return false;
  // The addresses of its pages are then translated together.
  if (source.size() > page_bytes) prefetch_lines(source, page_bytes);
  return guarded_copy(source, bytes.data());
}

Bytes Mapping::view(Range range) const {
  return covers(range) ? Bytes{memory_ + (range.offset - range_.offset), range.size} : Bytes{};
}

std::error_code Mapping::sync() {
  if (msync(memory_, range_.size, MS_SYNC) == 0) return {};
  return {errno, std::generic_category()};
}

}  // namespace furrow::store
