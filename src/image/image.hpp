#pragma once

// Where a profile meets the store.

#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "profile/profile.hpp"
#include "store/store.hpp"
#include "zns/zone.hpp"

namespace furrow::image {

/// With the profile's UUID, or a new one. Like the two below, it throws UsageError for an
/// impossible profile.
store::Blueprint blueprint_for(const profile::Profile& profile);

void create_image(const std::filesystem::path& path, const profile::Profile& profile,
                  bool overwrite);
std::unique_ptr<store::Store> create_memory_image(const profile::Profile& profile);

/// As store::open, and an image whose profile, notes or zones are impossible is refused before it
/// is written to.
///
/// A file that cannot be written, for its permissions, a full disk or a limit on file size that
/// would keep it from being closed, is opened read-only.
std::unique_ptr<store::Store> open_image(const std::filesystem::path& path);
std::unique_ptr<store::Store> open_image(std::unique_ptr<store::File> file);
/// Every change, those of recovery too, stays in memory, and the file is only read.
std::unique_ptr<store::Store> open_unchanged(const std::filesystem::path& path);
/// For a server: as open_image, but writes go on up to a limit on file size.
std::unique_ptr<store::Store> open_to_serve(const std::filesystem::path& path);
/// Lets go of an image that was opened and will not be used. Being refused is no loss of power,
/// and does not make up for one.
void put_back(store::Store& image);

/// What hosts know the namespace by. Its NGUID follows from it.
Uuid uuid_of(const store::Store& image);
/// The serial number that the image was created with. Without one, or once the image has a new
/// identity, it is the start of the UUID.
std::string serial_of(const store::Store& image);
/// Gives the image a new UUID, durably.
std::error_code renew_uuid(store::Store& image);

/// The profile that an image was made from, with the block format that it has now. Throws Error
/// if the two do not fit each other.
profile::Profile profile_of(const store::Store& image);
/// As it was before any Format NVM.
profile::Profile first_profile_of(const store::Store& image);
profile::Profile in_format(profile::Profile profile, const store::BlockFormat& format);

/// For a valid profile that is not conventional.
zns::Geometry geometry_of(const profile::Profile& profile);
/// Throws Error if the zone that the image holds is impossible.
zns::Zone zone_in(const store::Store& image, const zns::Geometry& geometry, zns::ZoneIndex index);

}  // namespace furrow::image
