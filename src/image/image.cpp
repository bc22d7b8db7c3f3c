#include "image/image.hpp"

#include <fmt/core.h>

#include <tuple>

#include "base/error.hpp"
#include "base/text.hpp"
#include "image/image_notes.hpp"
#include "nvme/identify.hpp"
#include "profile/draft.hpp"

namespace furrow::image {
namespace {

/// Threads that write to different slices of a conventional namespace share no lock.
constexpr std::uint64_t slice_bytes = 64 * mib;
constexpr std::uint64_t most_slices = 1U << 20;

store::Shape shape_for(const profile::Profile& profile) {
  if (!profile.conventional) {
    return {.regions = profile.zones,
            .region_bytes = profile.zone_size,
            .extension_bytes = static_cast<std::uint32_t>(profile.extension_size)};
  }
  const std::uint64_t slice =
      std::min(round_up(divide_up(profile.size, most_slices), slice_bytes), profile.size);
  return {.regions = static_cast<std::uint32_t>(divide_up(profile.size, slice)),
          .region_bytes = slice,
          .in_place = true};
}

profile::Profile first_profile_in(const store::Blueprint& blueprint) {
  try {
    profile::ProfileDraft draft;
    // An image from before this setting was a multipath drive.
    draft.set("--multipath", "true");
    draft.read(blueprint.profile, "the image's profile");
    return draft.finish();
  } catch (const UsageError& error) {
    throw Error(fmt::format("the image is damaged, or from a newer Furrow: {}", error.what()));
  }
}

profile::Profile profile_in(const store::Blueprint& blueprint) {
  profile::Profile profile = in_format(first_profile_in(blueprint), blueprint.format);
  try {
    profile::validate(profile);
  } catch (const UsageError& error) {
    throw Error(fmt::format("the image is damaged: its drive is impossible: {}", error.what()));
  }
  const store::Shape shape = shape_for(profile);
  if (shape.regions != blueprint.shape.regions ||
      shape.region_bytes != blueprint.shape.region_bytes ||
      shape.extension_bytes != blueprint.shape.extension_bytes ||
      shape.in_place != blueprint.shape.in_place) {
    throw Error("the image is damaged: its profile does not describe its layout");
  }
  return profile;
}

void check_contents(const store::Store& image) {
  const profile::Profile profile = profile_of(image);
  ImageNotes::decode(image.notes());
  if (profile.conventional) return;
  const zns::Geometry geometry = geometry_of(profile);
  for (zns::ZoneIndex index = 0; index < geometry.zones; ++index) zone_in(image, geometry, index);
}

std::unique_ptr<store::Store> open_read_only(const std::filesystem::path& path,
                                             std::error_code cause) {
  return open_image(
      store::make_overlay_file(store::open_file(path, store::Access::read_only), cause));
}

std::unique_ptr<store::Store> open_writable_if_possible(const std::filesystem::path& path) {
  try {
    return open_image(store::open_file(path, store::Access::read_write));
  } catch (const store::Unwritable& error) {
    return open_read_only(path, error.cause);
  }
}

}  // namespace

store::Blueprint blueprint_for(const profile::Profile& profile) {
  profile::validate(profile);
  // Only the header has the UUID, so that no drive made from this image's profile shares it.
  profile::Profile kept = profile;
  kept.uuid = {};
  return {.uuid = profile.uuid == Uuid{} ? random_uuid() : profile.uuid,
          .shape = shape_for(profile),
          .format = {.block_bytes = static_cast<std::uint32_t>(profile.block_size),
                     .metadata_bytes = static_cast<std::uint16_t>(profile.metadata_size),
                     .protection_type = static_cast<std::uint8_t>(profile.protection)},
          .profile = profile::to_toml(kept)};
}

void create_image(const std::filesystem::path& path, const profile::Profile& profile,
                  bool overwrite) {
  store::create(path, blueprint_for(profile), overwrite);
}

std::unique_ptr<store::Store> create_memory_image(const profile::Profile& profile) {
  return store::create_in_memory(blueprint_for(profile));
}

std::unique_ptr<store::Store> open_image(const std::filesystem::path& path) {
  constexpr std::uint64_t resume_growth_bytes = 64 * kib;
  std::error_code absent;
  const std::uint64_t size = std::filesystem::file_size(path, absent);
  if (!absent && size + resume_growth_bytes > store::file_size_limit()) {
    return open_read_only(path, make_error_code(std::errc::file_too_large));
  }
  return open_writable_if_possible(path);
}

std::unique_ptr<store::Store> open_image(std::unique_ptr<store::File> file) {
  const std::string name = file->name();
  return store::open_vetted(std::move(file), [&](const store::Store& image) {
    try {
      check_contents(image);
    } catch (const Error& error) {
      throw Error(fmt::format("{}: {}", name, error.what()));
    }
  });
}

std::unique_ptr<store::Store> open_unchanged(const std::filesystem::path& path) {
  return open_read_only(path, {});
}

std::unique_ptr<store::Store> open_to_serve(const std::filesystem::path& path) {
  return open_writable_if_possible(path);
}

void put_back(store::Store& image) {
  // If this fails, the image is left as by a kill, which it survives.
  if (image.was_closed_cleanly())
    std::ignore = image.close(image.notes(), image.take_resume_state());
}

Uuid uuid_of(const store::Store& image) {
  const Uuid renewed = ImageNotes::decode(image.notes()).uuid;
  return renewed == Uuid{} ? image.blueprint().uuid : renewed;
}

std::string serial_of(const store::Store& image) {
  const Uuid uuid = uuid_of(image);
  std::string given = first_profile_of(image).serial;
  if (!given.empty() && uuid == image.blueprint().uuid) return given;
  return hex(uuid).substr(0, sizeof(nvme::IdentifyController::sn));
}

std::error_code renew_uuid(store::Store& image) {
  if (image.read_only_cause()) return image.read_only_cause();
  ImageNotes saved = ImageNotes::decode(image.notes());
  saved.uuid = random_uuid();
  return image.set_notes(load<store::Notes>(bytes_of(saved)));
}

profile::Profile in_format(profile::Profile profile, const store::BlockFormat& format) {
  profile.block_size = format.block_bytes;
  profile.metadata_size = format.metadata_bytes;
  profile.protection = format.protection_type;
  return profile;
}

profile::Profile first_profile_of(const store::Store& image) {
  return first_profile_in(image.blueprint());
}

profile::Profile profile_of(const store::Store& image) { return profile_in(image.blueprint()); }

zns::Geometry geometry_of(const profile::Profile& profile) {
  const auto blocks = [&](std::uint64_t bytes) {
    return static_cast<std::uint32_t>(bytes / profile.block_size);
  };
  const bool zrwa = profile.zrwa_count != 0;
  return {.zones = profile.zones,
          .block_bytes = static_cast<std::uint32_t>(profile.block_size),
          .zone_blocks = blocks(profile.zone_size),
          .capacity = blocks(profile.zone_capacity),
          .max_open = profile.max_open,
          .max_active = profile.max_active,
          .extension_bytes = static_cast<std::uint32_t>(profile.extension_size),
          .read_across_zones = profile.read_across_zones,
          .zrwa_count = profile.zrwa_count,
          .zrwa_blocks = zrwa ? blocks(profile.zrwa_size) : 0,
          .granularity = zrwa ? blocks(profile.zrwa_granularity) : 0,
          .explicit_flush = zrwa && profile.explicit_flush,
          .reset_limits = profile.reset_limits,
          .finish_limits = profile.finish_limits,
          .excursions = profile.excursions,
          .variable_capacity = profile.variable_capacity};
}

zns::Zone zone_in(const store::Store& image, const zns::Geometry& geometry, zns::ZoneIndex index) {
  const zns::Zone zone = zns::Zone::decode(image.state(index));
  if (const char* broken = zone == zns::Zone{} ? nullptr : zns::broken_invariant(geometry, zone)) {
    throw Error(
        fmt::format("the image is damaged: zone {}: {}; restore it from a copy, or create it anew",
                    index, broken));
  }
  return zone;
}

}  // namespace furrow::image
