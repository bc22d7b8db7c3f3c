#pragma once

// What can happen to a drive, and what comes of it. Every step is meaningful in every state, so
// a failing sequence shrinks by dropping steps.

#include <cstdint>
#include <string>
#include <variant>
#include <vector>

#include "base/bytes.hpp"
#include "model/block_format.hpp"
#include "nvme/admin.hpp"
#include "nvme/io.hpp"
#include "nvme/vendor.hpp"
#include "nvme/zones.hpp"

namespace furrow::model {

inline constexpr nvme::NamespaceId nsid = 1;

/// What is wrong with the last block that the host sends.
enum class Flaw : std::uint8_t { none, data, application_tag, reference_tag };

struct BlockStep {
  nvme::BlockCommand command;
  std::uint16_t pattern = 0;  ///< Seeds a write's data. Compare sends what should be there.
  Flaw flaw = Flaw::none;
};

struct CopyStep {
  nvme::Copy command;
  std::vector<nvme::CopyRange> sources;
};

struct DatasetStep {
  bool deallocate = true;
  std::vector<nvme::DatasetRange> ranges;
};

struct SendStep {
  nvme::ZoneSend command;
  std::uint16_t pattern = 0;  ///< Seeds the extension
};

struct Flush {};

/// Format NVM, to this format whether or not the drive offers it.
using FormatStep = BlockFormat;

struct ReadChangedZones {
  bool retain_event = false;
};

struct Wait {
  std::uint32_t seconds = 0;
};

/// After each of these the host connects again, to a new controller.
enum class Interruption : std::uint8_t {
  reconnect,
  shutdown,
  subsystem_reset,
  reopen,       ///< The image is closed, and opened as the same powered drive
  power_cycle,  ///< The image is closed, and opened as a power-on
};

using Step =
    std::variant<BlockStep, CopyStep, DatasetStep, SendStep, nvme::ZoneReceive, Flush,
                 nvme::SetFeatures, FormatStep, nvme::Inject, ReadChangedZones, Wait, Interruption>;

struct Outcome {
  nvme::Status status = nvme::Status::success;
  std::uint64_t result = 0;
  Buffer data;         ///< For the host; empty unless the command succeeded
  bool event = false;  ///< A Zone Descriptor Changed event arrived

  bool operator==(const Outcome&) const = default;
};

/// One word: "write", "reset-all", "inject-offline".
std::string verb(const Step& step);
/// The verb and its arguments, on one line.
std::string describe(const Step& step);

template <typename... Handlers>
struct Overloaded : Handlers... {
  using Handlers::operator()...;
};
template <typename... Handlers>
Overloaded(Handlers...) -> Overloaded<Handlers...>;

}  // namespace furrow::model
