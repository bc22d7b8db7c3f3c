#pragma once

#include <functional>
#include <map>
#include <memory>
#include <vector>

#include "base/clock.hpp"
#include "drive/common/queue.hpp"
#include "drive/state/options.hpp"
#include "image/drive_images.hpp"
#include "store/store.hpp"

namespace furrow::drive {

class SubsystemState;

/// An NVM subsystem: the whole drive. Any thread may call it. It outlives its queues.
class Subsystem : Pinned {
 public:
  using ChangedRegions = std::map<nvme::NamespaceId, std::vector<store::RegionIndex>>;

  /// What no command tells of a namespace.
  struct Listing {
    nvme::NamespaceId nsid = 0;
    std::string path;
    profile::Profile profile;
    bool attached = true;
  };

  /// These throw Error.
  Subsystem(image::DriveImages images, SubsystemOptions options = {});
  /// The images become namespaces 1, 2, and so on.
  Subsystem(std::vector<std::unique_ptr<store::Store>> images, SubsystemOptions options = {});
  explicit Subsystem(std::unique_ptr<store::Store> image, SubsystemOptions options = {});
  /// Closes, if that has not been done, and passes a failure to `warn`.
  ~Subsystem();

  const SubsystemOptions& options() const;
  Clock& clock() const;
  std::vector<Listing> list_namespaces() const;
  std::unique_ptr<Queue> open_queue(QueueOptions options);
  /// From now on, as if `SubsystemOptions::reorder` had been `seed`.
  void reorder(std::uint64_t seed);
  /// Warns of an image that has been deleted, moved or written over, as each sync does too.
  void check_images();
  /// Makes every change durable, and runs `work` while no command does.
  void flush_and_pause(const std::function<void()>& work);
  /// Cuts the power, and powers on as if on new images. Meanwhile `exchange` changes what the
  /// stores hold, and says where, so that the cost is only that of those regions. Throws Error.
  void exchange_media(const std::function<ChangedRegions()>& exchange);
  /// Saves and closes the images, once every queue is gone. Throws Error.
  void close();

 private:
  std::unique_ptr<SubsystemState> state_;
};

}  // namespace furrow::drive
