#pragma once

#include "nvme/command.hpp"
#include "zns/refusal.hpp"

namespace furrow::drive {

/// What must happen between a command's execution and its completion.
enum class Wait : std::uint8_t {
  none,
  settle,  ///< A reset must reach the disk
  sync,    ///< Everything so far must
  event,   ///< It is an Asynchronous Event Request
};

/// How a command ended.
struct [[nodiscard]] Outcome {
  nvme::Status status = nvme::Status::success;
  nvme::Field field = nvme::Field::none;  ///< The one at fault
  zns::Refusal refusal = zns::Refusal::none;
  Wait wait = Wait::none;
  nvme::Lba lba = 0;  ///< Where it failed
  std::uint64_t result = 0;

  bool ok() const { return status == nvme::Status::success; }
};

inline Outcome refuse(zns::Refusal refusal, nvme::Lba lba) {
  const zns::Rule rule = zns::rule_behind(refusal);
  return {.status = rule.status, .field = rule.field, .refusal = refusal, .lba = lba};
}

inline Outcome invalid(nvme::Field field) { return {nvme::Status::invalid_field, field}; }

inline Outcome no_such_namespace() { return {nvme::Status::invalid_namespace, nvme::Field::nsid}; }

/// Refuses a buffer that is not as long as the command implies.
inline Outcome check_length(Bytes data, std::uint64_t expected) {
  if (data.size() == expected) return {};
  return {nvme::Status::sgl_length_invalid, nvme::Field::sgl};
}

}  // namespace furrow::drive
