#include "attach/likeness.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "base/text.hpp"
#include "base/units.hpp"
#include "profile/formats.hpp"
#include "profile/limits.hpp"
#include "profile/settings.hpp"

namespace furrow::attach {
namespace {

using profile::LbaFormat;

/// Fills in a profile from what a drive says, and keeps each value within what Furrow has.
class Learner : Pinned {
 public:
  explicit Learner(host::Client& client) : client_(client) {}

  Likeness run() {
    learn_controller();
    learn_format();
    if (drive_.zoned) {
      learn_zones();
      learn_capacity();
      learn_resources();
      learn_zrwa();
    } else {
      take(p_.size, within("the size", drive_bytes(drive_.blocks), p_.block_size,
                           profile::limits::namespace_bytes));
    }
    learn_formats();
    differ("not learnt: timing and aging, which no command tells");
    differ(
        "not copied: data, identity, optional commands, and the limits of Copy, Verify, "
        "Write Zeroes and Dataset Management");

    Likeness likeness{.differences = std::move(differences_)};
    likeness.settings.origin = "like " + printable(client_.link().info().name);
    for (const profile::Setting& setting : profile::settings_of(p_)) {
      if (std::ranges::count(taken_, setting.address()) == 0) continue;
      likeness.settings.values.emplace(setting.flag, setting.text());
    }
    // As 0, these two go on following a flag that overrides what they equal.
    if (drive_.zoned) {
      auto& values = likeness.settings.values;
      if (p_.zone_capacity == p_.zone_size) values["--zone-capacity"] = "0";
      if (p_.max_append == p_.max_transfer) values["--max-append"] = "0";
    }
    return likeness;
  }

 private:
  template <typename T>
  void take(T& field, std::type_identity_t<T> value) {
    field = std::move(value);
    taken_.push_back(&field);
  }

  template <typename... Args>
  void differ(fmt::format_string<Args...> text, Args&&... args) {
    differences_.push_back(fmt::format(text, std::forward<Args>(args)...));
  }

  std::uint64_t drive_bytes(std::uint64_t blocks) const {
    return std::min(blocks, UINT64_MAX / drive_.block_bytes) * drive_.block_bytes;
  }

  std::uint64_t within(std::string_view what, std::uint64_t bytes, std::uint64_t unit,
                       std::uint64_t most) {
    const std::uint64_t kept = std::clamp(bytes - bytes % unit, unit, most);
    if (kept != bytes) {
      differ("{} is {}; the nearest in Furrow is {}", what, format_size(bytes), format_size(kept));
    }
    return kept;
  }

  /// From MDTS or ZASL, which is not 0.
  std::uint64_t transfer_limit(std::string_view what, std::uint8_t exponent, std::uint64_t most) {
    constexpr unsigned widest = 51;
    return within(what, std::uint64_t{nvme::page_bytes} << std::min<unsigned>(exponent, widest),
                  nvme::page_bytes, most);
  }

  void learn_controller() {
    const nvme::IdentifyController& controller = identity_.controller;
    std::string name = "like " + field_text(controller.mn);
    std::erase_if(name, [](char letter) { return letter < ' ' || letter > '~'; });
    take(p_.name, name);
    take(p_.conventional, !drive_.zoned);
    take(p_.multipath, (controller.cmic & 2U) != 0 && (identity_.name_space.nmic & 1U) != 0);

    constexpr std::uint64_t most = profile::limits::transfer_bytes;
    if (controller.mdts == 0) {
      differ("the drive has no transfer limit; the nearest in Furrow is {}", format_size(most));
    }
    take(p_.max_transfer,
         controller.mdts == 0 ? most : transfer_limit("the transfer limit", controller.mdts, most));
    const std::uint64_t link_limit = client_.link().info().max_transfer;
    if (link_limit != 0 && link_limit < p_.max_transfer) {
      differ("not copied: the link's own transfer limit of {}, which is below the drive's {}",
             format_size(link_limit), format_size(p_.max_transfer));
    }

    if ((controller.vwc & 1U) == 0) {
      take(p_.power_loss_protection, true);
      differ("the drive has no volatile write cache; Furrow reports one that loses nothing");
    } else {
      differ("not learnt: whether the write cache survives a loss of power");
    }
  }

  void learn_format() {
    const LbaFormat real{drive_.block_bytes, drive_.metadata_bytes};
    take(p_.block_size, profile::is_block_size(real.block_size) ? real.block_size : 4 * kib);
    constexpr std::uint64_t most_metadata = 64;
    std::uint64_t metadata = std::min(real.metadata_size, most_metadata);
    while (!profile::is_metadata_size(metadata)) ++metadata;
    take(p_.metadata_size, metadata);
    if (p_.format() != real) {
      differ("the format in use is {}; the nearest in Furrow is {}", profile::format_text(real),
             profile::format_text(p_.format()));
    }
    if (metadata != 0 && !drive_.extended_blocks) {
      differ("metadata travels in a buffer of its own; in Furrow it follows each block's data");
    }

    const bool possible = drive_.protection_type <= 3 && metadata != 0;
    take(p_.protection, possible ? drive_.protection_type : 0);
    if (p_.protection != drive_.protection_type) {
      differ("not copied: protection of type {}, which cannot be", drive_.protection_type);
    }
    if (p_.protection == 0) return;
    if (drive_.protection_first) {
      differ(
          "protection information comes first; in Furrow it is last until 'nvme format --pil 1'");
    }
    // NVM 1.0 §4.1.5.3: a dword for each format from byte 12, with the tag size and the guard's.
    const auto extended = host::identify<std::array<std::uint32_t, nvme::Identify::bytes / 4>>(
        client_.link(), {nvme::Cns::command_set_namespace, client_.nsid(), nvme::CommandSet::nvm});
    if (extended.ok() && nvme::bits(extended.value.at(3 + index_in_use_), 8, 0) != 0) {
      differ("protection has a wider guard or a storage tag; Furrow has 16 bits, and no such tag");
    }
  }

  void learn_zones() {
    take(p_.size, 0);
    take(p_.zone_size, within("the zone size", drive_bytes(drive_.zone_size), p_.block_size,
                              profile::limits::zone_bytes));
    take(p_.zones, static_cast<std::uint32_t>(
                       std::min<std::uint64_t>({drive_.zones, profile::limits::zones,
                                                profile::limits::namespace_bytes / p_.zone_size})));
    if (p_.zones != drive_.zones) {
      differ("there are {} zones; the nearest in Furrow is {}", drive_.zones, p_.zones);
    }
    if (const std::uint64_t rest = drive_.blocks % drive_.zone_size; rest != 0) {
      differ("not copied: {} after the last whole zone", format_size(drive_bytes(rest)));
    }
    const std::uint8_t zasl = identity_.zoned_controller.zasl;
    take(p_.max_append,
         zasl == 0 ? p_.max_transfer : transfer_limit("the append limit", zasl, p_.max_transfer));
    take(p_.extension_size, drive_.extension_bytes);
    take(p_.read_across_zones, drive_.read_across_zones);
    take(p_.excursions, drive_.excursions);
    take(p_.variable_capacity, drive_.variable_capacity);
    take(p_.reset_limits, drive_.reset_limits);
    take(p_.finish_limits, drive_.finish_limits);
  }

  void learn_capacity() {
    constexpr std::uint64_t zones_at_once = 1U << 16;
    std::map<std::uint64_t, std::uint32_t> zones_with;  // By capacity
    std::uint32_t failed = 0;
    for (std::uint64_t first = 0; first < p_.zones; first += zones_at_once) {
      const auto report = client_.report(
          {.from = first * drive_.zone_size, .limit = std::min(zones_at_once, p_.zones - first)});
      if (!report.ok()) {
        differ("not learnt: the zones from {} on, whose report failed with {}", first,
               nvme::describe(report.status));
        break;
      }
      for (const host::ReportedZone& each : report.value) {
        const nvme::ZoneDescriptor& zone = each.descriptor;
        const bool offline = zone.state() == nvme::ZoneState::offline;
        if (offline || zone.state() == nvme::ZoneState::read_only) ++failed;
        if (!offline && zone.capacity != 0) ++zones_with[zone.capacity];
      }
    }
    if (failed != 0) differ("not copied: that {} of the zones are Read Only or Offline", failed);
    if (zones_with.empty()) {
      differ("not learnt: the zone capacity, which is taken to be the zone size");
      take(p_.zone_capacity, p_.zone_size);
      return;
    }
    // Of equally common ones the largest, since zones lose capacity and do not gain it.
    const auto usual = std::ranges::max_element(
        zones_with, {}, [](const auto& each) { return std::pair(each.second, each.first); });
    if (zones_with.size() > 1) {
      differ("zone capacities vary from {} to {}; in Furrow all have the commonest, {}",
             format_size(drive_bytes(zones_with.begin()->first)),
             format_size(drive_bytes(zones_with.rbegin()->first)),
             format_size(drive_bytes(usual->first)));
    }
    take(p_.zone_capacity,
         within("the zone capacity", drive_bytes(usual->first), p_.block_size, p_.zone_size));
  }

  /// A count of things that each make a zone active. 0 is no limit.
  std::uint32_t within_active(std::string_view what, std::uint64_t count) {
    const std::uint32_t most = p_.max_active == 0 ? UINT32_MAX : p_.max_active;
    if (count <= most && (count != 0 || p_.max_active == 0)) {
      return static_cast<std::uint32_t>(count);
    }
    differ("{} is {}; the nearest in Furrow is {}, as many as may be active", what,
           count == 0 ? "absent" : std::to_string(count), most);
    return most;
  }

  void learn_resources() {
    take(p_.max_active, drive_.max_active);
    take(p_.max_open, within_active("the limit on open zones", drive_.max_open));
  }

  void learn_zrwa() {
    take(p_.zrwa_count, 0);
    if (drive_.zrwa_count == 0) return;
    profile::Profile with = p_;
    with.zrwa_count = 1;
    with.zrwa_size = drive_bytes(drive_.zrwa_size);
    with.zrwa_granularity = drive_bytes(drive_.zrwa_granularity);
    try {
      profile::validate(with);
    } catch (const UsageError& error) {
      differ("not copied: the ZRWA, which Furrow cannot have so: {}", error.what());
      return;
    }
    take(p_.zrwa_count, within_active("the count of ZRWAs", drive_.zrwa_count));
    take(p_.zrwa_size, with.zrwa_size);
    take(p_.zrwa_granularity, with.zrwa_granularity);
    take(p_.explicit_flush, drive_.explicit_flush);
  }

  /// Nothing if the drive leaves that number unused.
  std::optional<LbaFormat> offered(std::size_t index) const {
    const nvme::LbaFormat& format = identity_.name_space.lbaf.at(index);
    if (format.lbads == 0 || format.lbads >= 32) return std::nullopt;
    return LbaFormat{std::uint64_t{1} << format.lbads, format.ms};
  }

  /// The number that the format in use has in Furrow's list.
  std::size_t number_for_format(std::size_t count) const {
    if (index_in_use_ < count && offered(index_in_use_) == p_.format()) return index_in_use_;
    for (std::size_t index = 0; index < count; ++index) {
      if (offered(index) == p_.format()) return index;
    }
    return std::min(index_in_use_, count - 1);
  }

  bool furrow_can_add(const profile::LbaFormats& formats, const LbaFormat& format) const {
    if (std::ranges::count(formats, format) != 0) return false;
    profile::Profile with = p_;
    with.lba_formats = {format};
    return profile::lba_formats_of(with).front().has_value();
  }

  bool has_other_zones(std::size_t index, const LbaFormat& format) const {
    const nvme::ZoneFormat& zones = identity_.zoned.lbafe.at(index);
    return zones.zsze != drive_bytes(drive_.zone_size) / format.block_size ||
           zones.zdes * nvme::extension_unit != drive_.extension_bytes;
  }

  void learn_formats() {
    const std::size_t count =
        std::min<std::size_t>(identity_.name_space.nlbaf + 1U, identity_.name_space.lbaf.size());
    profile::LbaFormats formats(std::min(count, profile::max_lba_formats));
    const std::size_t in_use = number_for_format(formats.size());
    formats[in_use] = p_.format();
    if (in_use != index_in_use_) {
      differ("the format in use is number {}; in Furrow it is {}", index_in_use_, in_use);
    }
    std::vector<std::string> missing;
    std::vector<std::size_t> other_zones;
    for (std::size_t index = 0; index < count; ++index) {
      const std::optional<LbaFormat> format = offered(index);
      if (!format) continue;
      if (index < formats.size() && !formats[index] && furrow_can_add(formats, *format)) {
        formats[index] = format;
      }
      if (index >= formats.size() || formats[index] != format) {
        missing.push_back(fmt::format("{} ({})", index, profile::format_text(format)));
      } else if (drive_.zoned && has_other_zones(index, *format)) {
        other_zones.push_back(index);
      }
    }
    if (!missing.empty()) {
      differ("not copied: LBA formats that Furrow cannot have, or not twice: {}",
             fmt::join(missing, ", "));
    }
    if (!other_zones.empty()) {
      differ("not copied: the other zone size or extension size of LBA formats {}",
             fmt::join(other_zones, ", "));
    }
    take(p_.lba_formats, std::move(formats));
  }

  host::Client& client_;
  const host::Identity& identity_ = client_.identity();
  const host::Geometry& drive_ = client_.geometry();
  std::size_t index_in_use_ = identity_.name_space.format_index();
  profile::Profile p_;
  std::vector<const void*> taken_;  ///< The fields of p_ that the drive decided
  std::vector<std::string> differences_;
};

}  // namespace

Likeness learn_likeness(host::Client& client) { return Learner(client).run(); }

}  // namespace furrow::attach
