#pragma once

#include <functional>
#include <optional>

#include "check/case.hpp"
#include "check/zone_pool.hpp"

namespace furrow::check {

struct Options {
  bool destroy_data = false;
  nvme::NamespaceId nsid = 0;      ///< 0 for the first
  std::optional<ZoneRange> zones;  ///< No other zone is changed
  std::uint64_t seed = 1;
  bool sanitize = false;  ///< Every namespace may be erased. It needs destroy_data and no zones
  bool create_namespaces = false;
};

enum class Verdict : std::uint8_t { passed, failed, skipped };

struct Finding {
  const Case* subject = nullptr;
  Verdict verdict = Verdict::passed;
  std::string reason;    ///< If skipped
  std::string expected;  ///< If failed, as are the next two
  std::string actual;
  std::vector<std::string> commands;
  double seconds = 0;
};

struct Report {
  host::Identity identity;
  std::vector<Finding> findings;
  std::vector<ZoneIndex> zones_not_emptied;

  std::size_t count(Verdict verdict) const;
};

/// The cases whose IDs match one of the patterns: a glob, or the start of an ID. Throws UsageError
/// for a pattern that matches none.
Cases select(Cases cases, const std::vector<std::string>& patterns);

/// Runs the cases, which outlive the report, and tells `progress` of each finding. Throws Error if
/// the drive cannot be checked at all, or is lost on the way.
Report run(host::Link& link, const Cases& cases, const Options& options,
           const std::function<void(const Finding&)>& progress = {});

}  // namespace furrow::check
