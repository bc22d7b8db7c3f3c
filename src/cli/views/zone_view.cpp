#include "cli/views/zone_view.hpp"

#include <fmt/core.h>

#include "base/text.hpp"

namespace furrow::cli {
namespace {

namespace attribute = nvme::attribute;

std::string recommendation(std::string_view action, unsigned selector, std::uint32_t seconds) {
  return fmt::format("{}-recommended (limit {}: {})", action, selector,
                     seconds == 0 ? "none" : fmt::format("{} s", seconds));
}

}  // namespace

std::string zone_attributes(const nvme::ZoneDescriptor& zone, const host::Geometry& geometry) {
  std::string list;
  const auto add = [&](std::uint8_t bit, const std::string& name) {
    if (zone.has(bit)) list += (list.empty() ? "" : ", ") + name;
  };
  add(attribute::zrwa, "zrwa");
  add(attribute::extension, "extension");
  if (zone.has(attribute::finish_recommended | attribute::reset_recommended)) {
    const unsigned finish = zone.finish_limit();
    const unsigned reset = zone.reset_limit();
    add(attribute::finish_recommended,
        recommendation("finish", finish, geometry.finish_limits.at(finish)));
    add(attribute::reset_recommended,
        recommendation("reset", reset, geometry.reset_limits.at(reset)));
  }
  add(attribute::finished_by_controller, "finished-by-controller");
  return list;
}

std::string zone_sentence(const nvme::ZoneDescriptor& zone, const host::Geometry& geometry) {
  std::string text = fmt::format("Zone {} is {}", geometry.zone_of(zone.start), name(zone.state()));
  if (nvme::has_write_pointer(zone.state())) {
    const nvme::Lba end = zone.start + zone.capacity;
    text += fmt::format(", with its write pointer at LBA {} and {} left", zone.write_pointer,
                        count_of(end - zone.write_pointer, "block"));
    if (zone.has(attribute::zrwa)) {
      text += fmt::format("; its ZRWA ends at LBA {}",
                          std::min(end, zone.write_pointer + geometry.zrwa_size) - 1);
    }
  }
  return text + ".";
}

Json zone_json(const host::ReportedZone& reported, const host::Geometry& geometry) {
  const nvme::ZoneDescriptor& zone = reported.descriptor;
  const bool finish = zone.has(attribute::finish_recommended);
  const bool reset = zone.has(attribute::reset_recommended);
  return Json::object({
      {"zone", geometry.zone_of(zone.start)},
      {"state", name(zone.state())},
      {"start", zone.start},
      {"capacity", zone.capacity},
      {"write_pointer", nvme::has_write_pointer(zone.state()) ? Json(zone.write_pointer) : Json()},
      {"zrwa", zone.has(attribute::zrwa)},
      {"extension_valid", zone.has(attribute::extension)},
      {"extension", reported.extension.empty() ? Json() : Json(hex(reported.extension))},
      {"finish_recommended", finish},
      {"finish_limit", finish ? Json(zone.finish_limit()) : Json()},
      {"reset_recommended", reset},
      {"reset_limit", reset ? Json(zone.reset_limit()) : Json()},
      {"finished_by_controller", zone.has(attribute::finished_by_controller)},
  });
}

}  // namespace furrow::cli
