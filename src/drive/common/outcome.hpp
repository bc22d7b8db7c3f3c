#pragma once

#include "nvme/command.hpp"
#include "zns/refusal.hpp"

namespace furrow::drive {

/// What must happen between a command's execution and its completion.
enum class Wait : std::uint8_t {
  none,
  journal,  ///< A reset must reach the disk
  sync,     ///< Everything so far must
  event,    ///< It is an Asynchronous Event Request
  posted,   ///< The completions already in the inbox must go first
};

/// How a command ended.
struct [[nodiscard]] Outcome {
  nvme::Status status = nvme::Status::success;
  nvme::Field field = nvme::Field::none;  ///< The one at fault
  zns::Refusal refusal = zns::Refusal::none;
  Wait wait = Wait::none;
  bool no_retry = false;  ///< The media failed, and the host is not to try again
  nvme::Lba lba = 0;      ///< Where it failed
  std::uint64_t result = 0;
  nvme::NamespaceId nsid = 0;          ///< The one that failed, if the command names them all
  std::uint64_t command_specific = 0;  ///< For the error log

  bool ok() const { return status == nvme::Status::success; }
  Outcome in(nvme::NamespaceId failed) const {
    Outcome located = *this;
    located.nsid = failed;
    return located;
  }
};

inline Outcome refuse(zns::Refusal refusal, nvme::Lba lba) {
  const zns::Rule rule = zns::rule_behind(refusal);
  return {.status = rule.status, .field = rule.field, .refusal = refusal, .lba = lba};
}

inline Outcome invalid(nvme::Field field) { return {nvme::Status::invalid_field, field}; }

inline Outcome no_such_namespace() { return {nvme::Status::invalid_namespace, nvme::Field::nsid}; }

/// For a command that needs one active namespace, and names none
/// (Base 2.0 §3.2.1.5, Figure 87).
inline Outcome no_active_namespace(nvme::NamespaceId nsid, nvme::NamespaceId highest) {
  const bool valid = nsid - 1 < highest || nsid == nvme::all_namespaces;
  return valid ? invalid(nvme::Field::nsid) : no_such_namespace();
}

/// Refuses a buffer that is not as long as the command implies.
inline Outcome check_length(Bytes data, std::uint64_t expected) {
  if (data.size() == expected) return {};
  return {nvme::Status::sgl_length_invalid, nvme::Field::sgl};
}

}  // namespace furrow::drive
