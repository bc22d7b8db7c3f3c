// The client's admin commands.

#include <fmt/core.h>

#include "host/client.hpp"

namespace furrow::host {
namespace {

using nvme::Feature;
using nvme::LogPage;

bool belongs_to_namespace(Feature feature) {
  return feature == Feature::error_recovery || feature == Feature::write_protection;
}

template <Plain Log>
Result<Log> read_log(Client& client, const nvme::GetLogPage& request) {
  Log log{};
  const Result<> result = client.get_log(request, mutable_bytes_of(log));
  return result.with(log);
}

}  // namespace

void Client::require_dwords(Bytes data) {
  if (!data.empty() && data.size() % 4 == 0) return;
  throw UsageError(
      fmt::format("a report or log is read in whole dwords, not {} bytes", data.size()));
}

Result<> Client::get_feature(Feature feature, nvme::FeatureSelect select) {
  const nvme::NamespaceId owner = belongs_to_namespace(feature) ? nsid() : 0;
  return link_->admin(nvme::GetFeatures{feature, owner, select}.encode());
}

Result<> Client::set_feature(Feature feature, std::uint32_t value) {
  const nvme::NamespaceId owner = belongs_to_namespace(feature) ? nsid() : 0;
  return link_->admin(nvme::SetFeatures{feature, owner, value}.encode());
}

Result<> Client::get_log(nvme::GetLogPage request, MutableBytes data) {
  require_dwords(data);
  request.bytes = data.size();
  return link_->admin(request.encode(), data);
}

Result<nvme::SmartLog> Client::smart_log() {
  return read_log<nvme::SmartLog>(*this, {.page = LogPage::smart});
}

Result<nvme::FirmwareLog> Client::firmware_log() {
  return read_log<nvme::FirmwareLog>(*this, {.page = LogPage::firmware});
}

Result<nvme::EffectsLog> Client::effects_log() {
  return read_log<nvme::EffectsLog>(
      *this, {.page = LogPage::effects, .nsid = 0, .command_set = identity_.command_set});
}

Result<std::vector<nvme::ErrorLogEntry>> Client::error_log() {
  std::vector<nvme::ErrorLogEntry> entries(std::min<std::uint64_t>(
      identity_.controller.elpe + 1U, geometry_.max_transfer_bytes / sizeof(nvme::ErrorLogEntry)));
  const Result<> result =
      get_log({.page = LogPage::errors}, std::as_writable_bytes(std::span(entries)));
  std::erase_if(entries, [](const nvme::ErrorLogEntry& entry) { return entry.error_count == 0; });
  // Linux's target keeps them in a ring.
  std::ranges::sort(entries, std::greater{}, &nvme::ErrorLogEntry::error_count);
  return result.with(std::move(entries));
}

Result<ChangedZones> Client::changed_zones(bool retain_event) {
  const auto log = read_log<nvme::ChangedZoneLog>(*this, {.page = LogPage::changed_zones,
                                                          .nsid = nsid(),
                                                          .retain_event = retain_event,
                                                          .command_set = nvme::CommandSet::zoned});
  ChangedZones changed{.overflowed = log.value.count > log.value.zones.size()};
  if (!changed.overflowed) {
    changed.starts.assign(log.value.zones.begin(), log.value.zones.begin() + log.value.count);
  }
  return log.with(std::move(changed));
}

Result<> Client::enable_events(std::uint32_t events) {
  const Result<> enabled = get_feature(Feature::event_configuration);
  if (!enabled.ok()) return enabled;
  return set_feature(Feature::event_configuration, nvme::bits(enabled.value, 31, 0) | events);
}

Result<> Client::format(nvme::Format request) {
  request.nsid = nsid();
  const Result<> result = link_->admin(request.encode());
  if (result.ok()) refresh();
  return result;
}

bool Client::can_inject() const {
  return nvme::VendorSignature::has(identity_.controller, nvme::VendorSignature::injection);
}

Result<> Client::inject(nvme::Inject request) {
  if (!can_inject()) {
    const bool is_furrow = nvme::VendorSignature::of(identity_.controller).has_value();
    throw Error(fmt::format("{}: {}", link_->info().name,
                            is_furrow ? "injection is off; serve the drive without --no-inject"
                                      : "only a Furrow drive takes injections"));
  }
  // An older one would ignore those fields, and cut at once.
  if (request.liberties &&
      !nvme::VendorSignature::has(identity_.controller, nvme::VendorSignature::liberties)) {
    throw Error(
        fmt::format("{}: this Furrow is too old for a power cut that takes liberties or waits; "
                    "serve the drive with a newer one, or leave out --allow and --after",
                    link_->info().name));
  }
  request.nsid = nsid();
  return link_->admin(request.encode());
}

}  // namespace furrow::host
