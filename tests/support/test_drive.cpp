#include "support/test_drive.hpp"

#include "attach/local_link.hpp"
#include "image/image.hpp"

namespace furrow::test {

profile::Profile small_profile() {
  constexpr std::uint64_t block = small::block_bytes;
  return {.name = "small",
          .max_append = small::max_append * block,
          .zones = small::zones,
          .zone_size = small::zone_size * block,
          .zone_capacity = small::capacity * block,
          .max_open = small::max_open,
          .max_active = small::max_active,
          .zrwa_count = small::zrwa_count,
          .zrwa_size = small::zrwa_size * block,
          .zrwa_granularity = small::granularity * block};
}

profile::Profile conventional_profile() {
  return {.name = "conventional", .conventional = true, .size = 4 * mib};
}

TestDrive::TestDrive(const profile::Profile& profile, Backing backing,
                     drive::SubsystemOptions options)
    : TestDrive(std::vector{profile}, backing, std::move(options)) {}

TestDrive::TestDrive(const std::vector<profile::Profile>& profiles, Backing backing,
                     drive::SubsystemOptions options)
    : options_(std::move(options)) {
  options_.clock = clock_;
  if (backing == Backing::file) directory_.emplace();
  std::vector<std::unique_ptr<store::Store>> images;
  for (const profile::Profile& profile : profiles) {
    if (directory_) {
      paths_.push_back(*directory_ / (std::to_string(paths_.size()) + ".img"));
      image::create_image(paths_.back(), profile, false);
    }
    images.push_back(directory_ ? store::open(paths_.back()) : image::create_memory_image(profile));
  }
  attach(std::move(images));
}

void TestDrive::attach(std::vector<std::unique_ptr<store::Store>> images) {
  subsystem_ = std::make_unique<drive::Subsystem>(std::move(images), options_);
  link_ = attach::connect_local(*subsystem_);
  client_ = std::make_unique<host::Client>(*link_);
}

void TestDrive::restart(bool power_on) {
  ensure(directory_.has_value(), "only a drive on files can be restarted");
  client_.reset();
  link_.reset();
  subsystem_->close();
  subsystem_.reset();

  options_.power_on = power_on;
  std::vector<std::unique_ptr<store::Store>> images;
  images.reserve(paths_.size());
  for (const std::filesystem::path& path : paths_) images.push_back(store::open(path));
  attach(std::move(images));
}

}  // namespace furrow::test
