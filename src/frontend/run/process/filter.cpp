#include "frontend/run/process/filter.hpp"

#include <seccomp.h>
#include <sys/mman.h>

#include <memory>

#include "base/error.hpp"
#include "base/unique_fd.hpp"

namespace furrow::run {
namespace {

using Conditions = std::vector<scmp_arg_cmp>;

// The kernel ignores the upper half of an int's register, so the masks do too.
scmp_arg_cmp masked(unsigned argument, std::uint32_t mask, std::uint32_t value) {
  return {argument, SCMP_CMP_MASKED_EQ, mask, value};
}

scmp_arg_cmp is_device_descriptor(unsigned argument) {
  return masked(argument, ~std::uint32_t{last_device_descriptor - first_device_descriptor},
                first_device_descriptor);
}

/// The call is trapped if it meets all the conditions of any one.
std::vector<Conditions> alternatives(const TrapRule& rule, bool all_descriptors) {
  constexpr std::uint32_t ioctl_type = 0xff00;
  const scmp_arg_cmp maps_file = masked(3, MAP_ANONYMOUS, 0);
  switch (rule.when) {
    case TrapRule::When::always: break;
    case TrapRule::When::descriptor:
      if (all_descriptors) break;
      return {{is_device_descriptor(rule.argument)}, {masked(rule.argument, ~1U, 0)}};
    case TrapRule::When::ioctl:
      if (all_descriptors) break;
      return {{is_device_descriptor(0)},
              {masked(1, ioctl_type, 0x1200)},
              {masked(1, ioctl_type, 'N' << 8)}};
    case TrapRule::When::mapping:
      if (all_descriptors) return {{maps_file}};
      return {{maps_file, is_device_descriptor(4)}};
  }
  return {Conditions()};
}

void check_seccomp(int result) {
  if (result >= 0) return;
  errno = -result;
  throw_errno("cannot build the seccomp filter");
}

}  // namespace

// libseccomp 2.5 cannot load a filter with the flags that are needed, so it only compiles one.
std::vector<sock_filter> build_filter(std::span<const TrapRule> rules, bool all_descriptors) {
  // Asked which actions this kernel has, it would try the very calls whose failure Child explains.
  check_seccomp(seccomp_api_set(5));
  const std::unique_ptr<void, void (*)(void*)> filter(seccomp_init(SCMP_ACT_ALLOW),
                                                      seccomp_release);
  check_seccomp(filter ? 0 : -ENOMEM);
  check_seccomp(seccomp_attr_set(filter.get(), SCMP_FLTATR_ACT_BADARCH, SCMP_ACT_ALLOW));
  for (const TrapRule& rule : rules) {
    if (rule.number < 0) continue;
    for (const Conditions& conditions : alternatives(rule, all_descriptors)) {
      check_seccomp(seccomp_rule_add_array(filter.get(), SCMP_ACT_NOTIFY, rule.number,
                                           static_cast<unsigned>(conditions.size()),
                                           conditions.data()));
    }
  }

  const UniqueFd file(::memfd_create("furrow-filter", MFD_CLOEXEC));
  check_seccomp(file ? seccomp_export_bpf(filter.get(), file.get()) : -errno);
  std::vector<sock_filter> program(BPF_MAXINSNS);
  const ssize_t size = ::pread(file.get(), program.data(), program.size() * sizeof(sock_filter), 0);
  check_seccomp(size > 0 ? 0 : -EIO);
  program.resize(size / sizeof(sock_filter));
  return program;
}

}  // namespace furrow::run
