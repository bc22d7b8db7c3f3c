#include <fmt/format.h>

#include <algorithm>
#include <random>

#include "base/text.hpp"
#include "base/units.hpp"
#include "cli/commands/commands.hpp"
#include "cli/shared/target.hpp"
#include "cli/views/zone_view.hpp"
#include "crash/liberties.hpp"

namespace furrow::cli {
namespace {

using nvme::Fault;

struct FaultForm {
  std::string_view name;
  Fault fault;
  std::array<std::string_view, 2> needs;
  std::array<std::string_view, 4> allows;
  std::string_view help;

  bool takes(std::string_view flag) const {
    return std::ranges::count(needs, flag) + std::ranges::count(allows, flag) != 0;
  }
};

// clang-format off
constexpr std::array<FaultForm, 11> forms = {{
  {"read-only", Fault::read_only, {"--zone"}, {"--during-next-send"}, "The zone takes no more writes"},
  {"offline", Fault::offline, {"--zone"}, {"--during-next-send"}, "The zone and its data are lost"},
  {"excursion", Fault::excursion, {"--zone"}, {"--during-next-send"}, "The drive finishes an active zone"},
  {"recommend-reset", Fault::recommend_reset, {"--zone"}, {"--limit"}, "On a full zone"},
  {"recommend-finish", Fault::recommend_finish, {"--zone"}, {"--limit"}, "On an active zone"},
  {"withdraw", Fault::withdraw, {"--zone"}, {}, "Take a recommendation back"},
  {"capacity", Fault::capacity, {"--zone", "--size"}, {}, "The zone's next reset resizes it"},
  {"write-error", Fault::write_error, {"--lba"}, {"--transient"}, "The next write of the block fails"},
  {"read-error", Fault::read_error, {"--lba"}, {}, "The block can no longer be read"},
  {"power-cut", Fault::power_cut, {}, {"--seed", "--keep", "--allow", "--after"}, "The drive restarts and loses unflushed writes"},
  {"repair", Fault::repair, {"--zone"}, {}, "The zone is empty and as new"},
}};
// clang-format on

std::vector<Option> fault_flags() {
  return {
      {"--zone", "N", "The zone, counted from 0"},
      {"--during-next-send", "", "Wait for the zone's next Zone Management Send"},
      {"--limit", "0..3", "Which of the drive's four time limits applies [0]"},
      {"--size", "SIZE", "The zone's new capacity"},
      {"--lba", "LBA", "The block that fails"},
      {"--transient", "", "Leave Do Not Retry clear, so that a host may try the write again"},
      {"--seed", "N", "The same seed loses the same writes [a random one]"},
      Option{"--keep", "none|some|all", "How much of what was not flushed survives [some]"}
          .offering(std::array{"none", "some", "all"}),
      {"--allow", "LIST", "What the cut may do: some of lose,tear,reorder,undo,finish, or none"},
      {"--after", "N", "Cut at the Nth I/O command from now, with that one in flight"},
  };
}

const FaultForm& form_of(const Arguments& arguments) {
  std::vector<std::string_view> names(forms.size());
  std::ranges::transform(forms, names.begin(), &FaultForm::name);
  const auto word = arguments.text("FAULT");
  const auto* form = std::ranges::find(forms, word.value_or(""), &FaultForm::name);
  if (form == forms.end()) {
    const bool swapped = std::ranges::count(names, *arguments.text("TARGET")) != 0;
    throw UsageError(fmt::format(
        "{} The faults are {}",
        word && !swapped ? fmt::format("'{}' is no fault; did you mean {}?", escape(*word),
                                       nearest(*word, names))
                         : "give the drive and then the fault: furrow inject TARGET FAULT.",
        fmt::join(names, ", ")));
  }
  for (const Option& flag : fault_flags()) {
    if (!arguments.has(flag.name) && std::ranges::count(form->needs, flag.name) != 0) {
      throw UsageError(fmt::format("{} needs {} {}", form->name, flag.name, flag.value));
    }
  }
  for (const Option& flag : fault_flags()) {
    if (arguments.has(flag.name) && !form->takes(flag.name)) {
      throw UsageError(fmt::format("{} does not take {}; leave it out", form->name, flag.name));
    }
  }
  return *form;
}

nvme::Inject request_of(Fault fault, const Arguments& arguments, const host::Client& client) {
  const host::Geometry& geometry = client.geometry();
  nvme::Inject request{
      .fault = fault,
      .target = arguments.number("--lba").value_or(0),
      .during_next_send = arguments.has("--during-next-send"),
      .limit = static_cast<std::uint8_t>(arguments.number("--limit", 0, 3).value_or(0)),
      .transient = arguments.has("--transient")};
  if (arguments.has("--zone")) request.target = geometry.zone_of(zone_start(arguments, client));
  if (const auto bytes = arguments.size("--size")) {
    if (*bytes % geometry.block_bytes != 0) {
      throw UsageError(fmt::format("--size {}: must be a multiple of the block size, {}",
                                   format_size(*bytes), format_size(geometry.block_bytes)));
    }
    // No zone is as large as the field's limit, so the drive refuses whatever is cut to it.
    request.blocks = static_cast<std::uint32_t>(
        std::min<std::uint64_t>(*bytes / geometry.block_bytes, UINT32_MAX));
  }
  return request;
}

std::string effect(const nvme::Inject& request, const nvme::ZoneDescriptor& zone,
                   const host::Geometry& geometry) {
  const std::uint64_t target = request.target;
  if (request.during_next_send) {
    const std::string_view fate = request.fault == Fault::excursion ? "be finished by the drive"
                                  : request.fault == Fault::offline ? "go offline"
                                                                    : "go read-only";
    return fmt::format("Zone {} will {} during its next Zone Management Send.", target, fate);
  }
  switch (request.fault) {
    case Fault::capacity:
      return fmt::format("Zone {} will have a capacity of {} after its next reset.", target,
                         format_size(std::uint64_t{request.blocks} * geometry.block_bytes));
    case Fault::write_error:
      return fmt::format("The next write of LBA {} will fail{}.", target,
                         request.transient ? ", and the host may retry it" : "");
    case Fault::read_error:
      return fmt::format("Reads of LBA {} will fail until it is written again.", target);
    default:
      const std::string attributes = zone_attributes(zone, geometry);
      return zone_sentence(zone, geometry) +
             (attributes.empty() ? "" : "\nAttributes: " + attributes);
  }
}

nvme::Keep keep_of(std::string_view word) {
  if (word == "none") return nvme::Keep::none;
  if (word == "some") return nvme::Keep::some;
  if (word == "all") return nvme::Keep::all;
  throw UsageError(fmt::format("--keep: '{}' is not one of none, some or all", escape(word)));
}

/// Nothing for a cut that takes none.
std::optional<crash::Liberties> liberties_of(const Arguments& arguments) {
  const auto list = arguments.text("--allow");
  if (!list)
    return arguments.has("--after") ? std::optional(crash::default_liberties) : std::nullopt;
  try {
    return crash::Liberties::parse(*list);
  } catch (const UsageError& error) {
    throw UsageError(fmt::format("--allow: {}", error.what()));
  }
}

/// The connection ends with the cut, so nothing more can be asked of the drive.
void cut_power(const Arguments& arguments) {
  const std::string keep = lowercase(arguments.text("--keep").value_or("some"));
  const std::optional<crash::Liberties> allowed = liberties_of(arguments);
  const nvme::Inject request{
      .fault = Fault::power_cut,
      .target = arguments.number("--seed").value_or(std::random_device()()),
      .keep = keep_of(keep),
      .liberties = allowed ? std::optional(allowed->bits) : std::nullopt,
      .after = static_cast<std::uint32_t>(arguments.number("--after", 1, UINT32_MAX).value_or(0))};
  std::uint64_t lost = 0;
  with_client(arguments, [&](host::Client& client) {
    const auto result = client.inject(request);
    require_success(result.status, "inject power-cut", client, UINT64_MAX);
    lost = result.value;
  });
  const std::string how =
      request.keep == nvme::Keep::some ? fmt::format(" (--seed {})", request.target) : "";
  const bool waits = request.after != 0;
  std::vector<Json::Member> members = {{"fault", "power-cut"},
                                       {"seed", request.target},
                                       {"keep", keep},
                                       {"lost_blocks", waits ? Json() : Json(lost)}};
  if (allowed) {
    const std::vector<std::string_view> names = allowed->names();
    members.emplace_back("allow", Json::array({names.begin(), names.end()}));
  }
  if (waits) members.emplace_back("after", request.after);
  print_result(arguments.json(), Json::object(members),
               waits ? fmt::format("The power will be cut during I/O command {} from now{}.",
                                   request.after, how)
                     : fmt::format("The power cut lost {}{}. The drive is on again.",
                                   count_of(lost, "block"), how));
}

void strike(const FaultForm& form, const Arguments& arguments) {
  Json zone;
  std::string text;
  with_client(arguments, [&](host::Client& client) {
    const host::Geometry& geometry = client.geometry();
    const nvme::Inject request = request_of(form.fault, arguments, client);
    const nvme::Lba lba = request.target * (form.takes("--zone") ? geometry.zone_size : 1);
    require_success(client.inject(request).status, fmt::format("inject {}", form.name), client,
                    lba);
    nvme::ZoneDescriptor descriptor;
    if (geometry.zoned) {
      descriptor = client.zone(lba).check();
      zone = zone_json({descriptor}, geometry);
    }
    text = effect(request, descriptor, geometry);
  });
  const bool pending = arguments.has("--during-next-send") || form.fault == Fault::capacity ||
                       form.fault == Fault::write_error;
  print_result(arguments.json(),
               Json::object({{"fault", form.name}, {"pending", pending}, {"zone", zone}}), text);
}

int run_inject(const Arguments& arguments) {
  const FaultForm& form = form_of(arguments);
  if (form.fault == Fault::power_cut) {
    cut_power(arguments);
  } else {
    strike(form, arguments);
  }
  return exit_success;
}

}  // namespace

Command inject_command() {
  std::string faults;
  for (const FaultForm& form : forms) {
    faults += fmt::format("{}{:<18}{}", faults.empty() ? "" : "\n", form.name, form.help);
  }
  std::vector<Option> options = fault_flags();
  options.insert(options.begin(), Option{"FAULT", "", faults}.offering(forms, &FaultForm::name));
  return {
      .name = "inject",
      .summary = "Make a Furrow drive fail, or recommend a reset or a finish",
      .options = target_options(options),
      .examples = {"furrow inject drive.img offline --zone 3 --during-next-send",
                   "furrow zone open drive.img --zone 0",
                   "furrow inject drive.img recommend-finish --zone 0 --limit 2",
                   "furrow create varying.img --variable-capacity",
                   "furrow inject varying.img capacity --zone 1 --size 48M",
                   "furrow inject drive.img power-cut --keep none",
                   "furrow inject drive.img power-cut --allow lose,tear,undo --after 100",
                   "furrow inject tcp://127.0.0.1:4420 write-error --lba 0x4010"},
      .run = run_inject,
  };
}

}  // namespace furrow::cli
