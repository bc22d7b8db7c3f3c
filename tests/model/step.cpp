#include "model/step.hpp"

#include <fmt/core.h>

#include <array>

namespace furrow::model {
namespace {

using Text = std::string;

template <typename Enum>
constexpr unsigned number(Enum value) {
  return static_cast<unsigned>(value);
}

Text flag(bool set, const char* word) { return set ? Text(" ") + word : Text(); }

Text block_verb(nvme::IoOpcode opcode) {
  switch (opcode) {
    case nvme::IoOpcode::write: return "write";
    case nvme::IoOpcode::zone_append: return "append";
    case nvme::IoOpcode::write_zeroes: return "zeroes";
    case nvme::IoOpcode::write_uncorrectable: return "uncorrectable";
    case nvme::IoOpcode::compare: return "compare";
    case nvme::IoOpcode::verify: return "verify";
    default: return "read";
  }
}

Text feature_verb(nvme::Feature feature) {
  return feature == nvme::Feature::write_protection ? "protect" : "dulbe";
}

Text tags(const nvme::ProtectionRequest& request) {
  if (request.prinfo() == 0) return "";
  return fmt::format(" prinfo={:04b} reference={} application={:#x}/{:#x}", request.prinfo(),
                     request.reference_tag, request.application_tag, request.application_mask);
}

Text arguments(const BlockStep& step) {
  constexpr std::array flaws = {"", " bad-data", " bad-application-tag", " bad-reference-tag"};
  const auto& command = step.command;
  return fmt::format(" {}+{}", command.lba, command.blocks) + flag(command.fua, "fua") +
         flag(command.deallocate, "deallocate") + flag(command.remap, "remap") +
         tags(command.protection) + flaws.at(number(step.flaw));
}

Text arguments(const CopyStep& step) {
  Text text = fmt::format(" to {}{} from", step.command.destination, tags(step.command.on_write));
  for (const auto& source : step.sources) {
    text += fmt::format(" {}+{}", source.lba, source.blocks());
  }
  return text + tags(step.command.on_read);
}

Text arguments(const DatasetStep& step) {
  Text text;
  for (const auto& range : step.ranges) text += fmt::format(" {}+{}", range.lba, range.blocks);
  return text;
}

Text arguments(const SendStep& step) {
  return fmt::format(" {}", step.command.lba) + flag(step.command.allocate_zrwa, "zrwaa");
}

Text arguments(const nvme::ZoneReceive& report) {
  return fmt::format(" {} bytes={} action={} option={:#x}", report.lba, report.bytes,
                     number(report.kind), number(report.filter)) +
         flag(report.partial, "partial");
}

Text arguments(const nvme::SetFeatures& set) { return fmt::format(" {:#x}", set.value); }

Text arguments(const FormatStep& step) {
  return fmt::format(" {}+{} protection={}", step.data_bytes, step.metadata_bytes,
                     step.protection) +
         flag(step.protection_first, "first");
}

Text arguments(const nvme::Inject& inject) {
  return fmt::format(" {} limit={} blocks={}", inject.target, inject.limit, inject.blocks) +
         flag(inject.during_next_send, "during-next-send");
}

Text arguments(ReadChangedZones step) { return flag(step.retain_event, "retain"); }
Text arguments(Wait step) { return fmt::format(" {}s", step.seconds); }
Text arguments(Flush /*step*/) { return ""; }
Text arguments(Interruption /*step*/) { return ""; }

}  // namespace

std::string verb(const Step& step) {
  static constexpr std::array faults = {
      "none",     "read-only", "offline",     "excursion", "recommend-reset", "recommend-finish",
      "withdraw", "capacity",  "write-error", "read-error"};
  static constexpr std::array interruptions = {"reconnect", "shutdown", "subsystem-reset", "reopen",
                                               "power-cycle"};
  return std::visit(
      Overloaded{
          [](const BlockStep& blocks) { return block_verb(blocks.command.opcode); },
          [](const CopyStep&) { return Text("copy"); },
          [](const DatasetStep& set) { return Text(set.deallocate ? "deallocate" : "hint"); },
          [](const SendStep& send) {
            return Text(name(send.command.action)) + (send.command.select_all ? "-all" : "");
          },
          [](const nvme::ZoneReceive&) { return Text("report"); },
          [](Flush) { return Text("sync"); },
          [](const nvme::SetFeatures& set) { return feature_verb(set.feature); },
          [](FormatStep) { return Text("format"); },
          [](const nvme::Inject& what) { return Text("inject-") + faults.at(number(what.fault)); },
          [](ReadChangedZones) { return Text("changed-zones"); }, [](Wait) { return Text("wait"); },
          [](Interruption kind) { return Text(interruptions.at(number(kind))); }},
      step);
}

std::string describe(const Step& step) {
  return verb(step) + std::visit([](const auto& kind) { return arguments(kind); }, step);
}

}  // namespace furrow::model
