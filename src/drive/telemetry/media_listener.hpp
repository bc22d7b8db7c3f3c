#pragma once

#include "base/pinned.hpp"
#include "drive/common/payload.hpp"
#include "drive/common/queue.hpp"
#include "drive/telemetry/change_context.hpp"

namespace furrow::drive {

/// One thing that a namespace's media has done. What it points to lasts only for the call.
struct MediaEvent {
  enum class Kind : std::uint8_t {
    write,          ///< `extent` got `payload`, and its region `state`
    set_state,      ///< The region got `state`
    set_extension,  ///< Likewise, with `extension`
    reset,          ///< Likewise, and lost its blocks
    format,         ///< Every region was reset
    force,          ///< `extent` became safe from a power cut, as by FUA
    flush,          ///< All did
  };

  Kind kind{};
  Extent extent;
  const RegionState* state = nullptr;
  const Payload* payload = nullptr;
  Bytes extension;
};

/// Hears of every change to the media once it has succeeded, with its data, and of every flush and
/// FUA. The events of a region come in order. It is called from any thread, with locks held, so it
/// must not call the drive.
class MediaListener : Pinned {
 public:
  virtual ~MediaListener() = default;
  virtual void hear(nvme::NamespaceId nsid, const MediaEvent& event,
                    const ChangeContext& context) = 0;
  /// Before and after I/O commands that are in flight together are executed. A context's command is
  /// then one of these, and none is merged with another.
  virtual void sent(std::span<const Request> /*batch*/) {}
  virtual void completing(std::span<const Request> /*batch*/) {}
};

}  // namespace furrow::drive
