#pragma once

#include <gtest/gtest.h>

#include "attach/local_link.hpp"
#include "image/allocation.hpp"
#include "nvme/namespaces.hpp"
#include "support/test_drive.hpp"

namespace furrow::test {

/// A host's commands of namespace management.
struct Manager {
  using Ids = std::vector<nvme::NamespaceId>;

  host::Link& link;

  /// The value is the new identifier.
  host::Result<> create(nvme::NewNamespace wanted,
                        nvme::CommandSet set = nvme::CommandSet::zoned) const {
    return link.admin(nvme::NamespaceManagement{.command_set = set}.encode(),
                      mutable_bytes_of(wanted));
  }
  nvme::Status remove(nvme::NamespaceId nsid) const {
    using Command = nvme::NamespaceManagement;
    return link.admin(Command{Command::Select::remove, nsid}.encode()).status;
  }
  nvme::Status attach(nvme::NamespaceId nsid, nvme::ControllerList list = {1}) const {
    return link.admin(nvme::NamespaceAttachment{.nsid = nsid}.encode(), mutable_bytes_of(list))
        .status;
  }
  nvme::Status detach(nvme::NamespaceId nsid) const {
    using Command = nvme::NamespaceAttachment;
    nvme::ControllerList list{1};
    return link.admin(Command{Command::Select::detach, nsid}.encode(), mutable_bytes_of(list))
        .status;
  }
  /// Creates and attaches so many zones of the small profile.
  nvme::NamespaceId add(std::uint64_t zones = 2) const {
    const auto nsid = static_cast<nvme::NamespaceId>(
        create({zones * small::zone_size, zones * small::zone_size}).check());
    EXPECT_EQ(attach(nsid), nvme::Status::success);
    return nsid;
  }

  Ids list(nvme::Cns cns, nvme::CommandSet set = nvme::CommandSet::nvm) const {
    const auto all = host::identify<nvme::NamespaceList>(link, {cns, 0, set}).check();
    return {all.begin(), std::ranges::find(all, 0)};
  }
  Ids active() const { return list(nvme::Cns::active_namespaces); }
  Ids allocated() const { return list(nvme::Cns::allocated_namespaces); }
  nvme::IdentifyController controller() const {
    return host::identify<nvme::IdentifyController>(link, {}).check();
  }
};

/// A managed folder, with a host connected in-process.
class ManagedDrive : Pinned {
 public:
  explicit ManagedDrive(const profile::Profile& profile = small_profile(),
                        const image::DriveTotals& totals = {}, drive::SubsystemOptions options = {})
      : options_(std::move(options)) {
    options_.clock = std::make_shared<VirtualClock>();
    image::create_managed_folder(path(), image::settings_for(profile, totals));
    open();
  }

  std::filesystem::path path() const { return directory_ / "drive"; }
  drive::Subsystem& subsystem() { return *subsystem_; }
  host::Link& link() { return *link_; }
  Manager host() { return {*link_}; }

  void close() {
    link_.reset();
    subsystem_.reset();
  }
  void open() {
    close();
    subsystem_ = std::make_unique<drive::Subsystem>(
        image::open_managed(store::open_folder(path()), store::Access::read_write), options_);
    link_ = attach::connect_local(*subsystem_);
  }

 private:
  TempDir directory_;
  drive::SubsystemOptions options_;
  std::unique_ptr<drive::Subsystem> subsystem_;
  std::unique_ptr<host::Link> link_;
};

}  // namespace furrow::test
