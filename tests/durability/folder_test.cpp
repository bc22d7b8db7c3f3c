// Creating, attaching and deleting namespaces in a simulated folder, which loses power, has its
// process killed or fails at every call.

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "store/simulated_disk.hpp"
#include "support/managed_drive.hpp"

namespace furrow::test {
namespace folder {
namespace {

using store::test::SimulatedDisk;
using store::test::SimulatedFile;
using Names = std::map<std::string, std::shared_ptr<SimulatedDisk>>;

struct Directory {
  /// Each name has what it had at the last sync or what it has now, whatever the others have.
  Directory after_power_loss(Dice& dice, double keep) const {
    Names all = names;
    all.insert(durable.begin(), durable.end());
    Directory left;
    for (const auto& [name, disk] : all) {
      if (!(dice.chance(keep) ? names : durable).contains(name)) continue;
      left.names[name] = std::make_shared<SimulatedDisk>(disk->after_power_loss(dice, keep));
    }
    left.durable = left.names;
    return left;
  }

  Names names;
  Names durable;
  std::function<std::error_code()> before = [] { return std::error_code{}; };
  std::vector<std::shared_ptr<SimulatedDisk>> opened;  ///< An open file outlives its name
};

class SimulatedFolder final : public store::Folder {
 public:
  explicit SimulatedFolder(Directory& directory) : directory_(directory) {}

  const std::filesystem::path& path() const override { return path_; }
  bool holds(const std::string& name) const override { return directory_.names.contains(name); }
  bool read_start(const std::string& name, MutableBytes bytes) const override {
    return holds(name) && !SimulatedFile(*directory_.names.at(name)).read(0, bytes);
  }
  std::unique_ptr<store::File> open(const std::string& name, store::Access /*access*/) override {
    SimulatedDisk& disk = *directory_.opened.emplace_back(directory_.names.at(name));
    disk.before = [&directory = directory_](auto...) { return directory.before(); };
    return std::make_unique<SimulatedFile>(disk);
  }
  std::unique_ptr<store::File> create(const std::string& name) override {
    if (directory_.before()) throw Error("cannot create");
    directory_.names[name] = std::make_shared<SimulatedDisk>();
    return open(name, store::Access::read_write);
  }
  std::error_code remove(const std::string& name) override {
    const std::error_code error = directory_.before();
    if (!error) directory_.names.erase(name);
    return error;
  }
  std::error_code sync() override {
    const std::error_code error = directory_.before();
    if (!error) directory_.durable = directory_.names;
    return error;
  }

 private:
  Directory& directory_;
  std::filesystem::path path_ = "simulated";
};

image::DriveImages open_folder(Directory& directory) {
  return image::open_managed(std::make_unique<SimulatedFolder>(directory),
                             store::Access::read_write);
}

/// As "1+ 2-", for attached and detached. No file of another namespace may be left.
std::string recover(Directory directory) {
  std::string text;
  const image::DriveImages drive = open_folder(directory);
  for (const image::NamespaceImage& each : drive.namespaces)
    text += fmt::format("{}{}{}", text.empty() ? "" : " ", each.nsid, each.attached ? '+' : '-');
  EXPECT_EQ(directory.names.size(), drive.namespaces.size() + 1) << text;
  return text;
}

struct Change {
  std::function<nvme::Status(const Manager&)> make;
  std::string after;
};

std::vector<Change> changes() {
  const auto create = [](const Manager& host) { return host.create({64, 64}).status; };
  return {{create, "1-"},
          {[](const Manager& host) { return host.attach(1); }, "1+"},
          {create, "1+ 2-"},
          {create, "1+ 2- 3-"},
          {[](const Manager& host) { return host.remove(2); }, "1+ 3-"},
          {[](const Manager& host) { return host.detach(1); }, "1- 3-"},
          {[](const Manager& host) { return host.remove(nvme::all_namespaces); }, ""}};
}

Directory new_directory() {
  Directory directory;
  image::Manifest::write(*SimulatedFolder(directory).create(image::Manifest::file_name),
                         image::settings_for(small_profile()));
  directory.durable = directory.names;
  directory.opened.clear();
  return directory;
}

TEST(SimulatedFolder, AKillOrALossOfPowerAtAnyCallLeavesEachChangeWholeOrAbsent) {
  Directory directory = new_directory();
  drive::Subsystem subsystem(open_folder(directory));
  const auto link = attach::connect_local(subsystem);
  Dice dice{1};
  std::string before;
  for (const Change& change : changes()) {
    std::set<std::string> seen;
    directory.before = [&] {
      for (const double keep : {0.0, 0.5, 0.5, 0.5, 1.0})
        seen.insert(recover(directory.after_power_loss(dice, keep)));
      return std::error_code{};
    };
    EXPECT_EQ(change.make({*link}), nvme::Status::success);
    directory.before = [] { return std::error_code{}; };
    EXPECT_THAT(seen, testing::UnorderedElementsAre(before, change.after));
    EXPECT_EQ(recover(directory.after_power_loss(dice, 0)), change.after);
    before = change.after;
  }
}

TEST(SimulatedFolder, AnErrorAtAnyCallLeavesEachChangeWholeOrAbsent) {
  for (int failing = 0, calls = 1; failing < calls; ++failing) {
    Directory directory = new_directory();
    drive::Subsystem subsystem(open_folder(directory));
    const auto link = attach::connect_local(subsystem);
    calls = 0;
    directory.before = [&] {
      return calls++ == failing ? make_error_code(std::errc::io_error) : std::error_code{};
    };
    std::string before;
    std::string after;
    for (const Change& change : changes()) {
      after = change.after;
      if (change.make({*link}) != nvme::Status::success) break;
      before = after;
    }
    directory.before = [] { return std::error_code{}; };
    Dice dice{1};
    EXPECT_THAT(recover(directory.after_power_loss(dice, 0.5)), testing::AnyOf(before, after));
  }
}

}  // namespace
}  // namespace folder
}  // namespace furrow::test
