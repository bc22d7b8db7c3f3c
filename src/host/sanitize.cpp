#include "host/sanitize.hpp"

#include <fmt/core.h>

#include <thread>
#include <utility>

namespace furrow::host {

using nvme::SanitizeAction;

bool can_sanitize(const nvme::IdentifyController& controller, SanitizeAction action) {
  namespace capability = nvme::sanitize_capability;
  const auto has = [&](std::uint32_t bits) { return (controller.sanicap & bits) != 0; };
  switch (action) {
    case SanitizeAction::exit_failure_mode: return controller.sanicap != 0;
    case SanitizeAction::block_erase: return has(capability::block_erase);
    case SanitizeAction::overwrite: return has(capability::overwrite);
    case SanitizeAction::crypto_erase: return has(capability::crypto_erase);
  }
  return false;
}

std::optional<nvme::Sanitize> quickest_sanitize(const nvme::IdentifyController& controller) {
  for (const SanitizeAction action :
       {SanitizeAction::crypto_erase, SanitizeAction::block_erase, SanitizeAction::overwrite}) {
    if (!can_sanitize(controller, action)) continue;
    return nvme::Sanitize{.action = action, .passes = action == SanitizeAction::overwrite};
  }
  return std::nullopt;
}

Result<nvme::SanitizeLog> sanitize_log(Link& link) {
  nvme::SanitizeLog log;
  const nvme::GetLogPage request{.page = nvme::LogPage::sanitize, .bytes = sizeof log};
  const Result<> result = link.admin(request.encode(), mutable_bytes_of(log));
  return result.with(log);
}

Result<nvme::SanitizeLog> await_sanitize(Link& link) {
  using namespace std::chrono_literals;
  std::uint16_t progress = 0;
  std::chrono::milliseconds stalled{};
  for (auto pause = 1ms; stalled < 1h; pause = std::min(2 * pause, 1000ms)) {
    const auto log = sanitize_log(link);
    if (!log.ok() || log.value.status() != nvme::SanitizeStatus::in_progress) return log;
    if (std::exchange(progress, log.value.sprog) != log.value.sprog) stalled = {};
    std::this_thread::sleep_for(pause);
    stalled += pause;
  }
  throw Error(
      fmt::format("{}: the sanitize operation has made no progress for an hour", link.info().name));
}

}  // namespace furrow::host
