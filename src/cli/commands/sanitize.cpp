#include "host/sanitize.hpp"

#include <fmt/core.h>

#include "cli/commands/commands.hpp"
#include "cli/io/output.hpp"
#include "cli/shared/target.hpp"

namespace furrow::cli {
namespace {

std::string_view method_name(nvme::SanitizeAction action) {
  if (action == nvme::SanitizeAction::overwrite) return "overwrite";
  return action == nvme::SanitizeAction::block_erase ? "block-erase" : "crypto-erase";
}

/// A block erase if the drive has it, since that does not rest on the drive's cryptography.
nvme::Sanitize choose_sanitize(host::Link& link) {
  const auto controller = host::identify<nvme::IdentifyController>(link, {}).check();
  if (host::can_sanitize(controller, nvme::SanitizeAction::block_erase)) return {};
  if (const auto other = host::quickest_sanitize(controller)) return *other;
  throw Error("the drive has no Sanitize; 'furrow format' erases one namespace");
}

int run_sanitize(const Arguments& arguments) {
  if (arguments.has("--nsid")) {
    throw UsageError("a sanitize erases every namespace; to erase one, use 'furrow format'");
  }
  if (!arguments.has("--destroy-data")) {
    throw UsageError(
        "a sanitize erases every namespace of the drive; add --destroy-data to go ahead");
  }
  nvme::Sanitize request;
  // It needs no active namespace: detached ones hold data too.
  const auto sanitize = [&](host::Link& link) {
    request = choose_sanitize(link);
    if (const auto begun = link.admin(request.encode()); !begun.ok())
      throw Error(fmt::format("sanitize failed: {}", nvme::describe(begun.status)));
    if (host::await_sanitize(link).check().status() != nvme::SanitizeStatus::completed) {
      throw Error(
          "the sanitize failed, and data may remain; the drive takes no I/O until one succeeds");
    }
  };
  // The link refuses the command if a disk of any namespace is in use.
  with_link(arguments, sanitize, {.link = {.exclusive = true}});
  const std::string_view method = method_name(request.action);
  print_result(arguments.json(), Json::object({{"method", method}}),
               fmt::format("Sanitized every namespace, by {}.", method));
  return exit_success;
}

}  // namespace

Command sanitize_command() {
  std::vector<Option> options = target_options(
      {{"--destroy-data", "", "Confirm that the data of every namespace is to be lost"}});
  std::ranges::find(options, "--nsid", &Option::name)->help = "Refused: no namespace is spared";
  return {
      .name = "sanitize",
      .summary = "Erase every namespace, and every copy of its data",
      .options = options,
      .examples = {"furrow sanitize drive.img --destroy-data"},
      .run = run_sanitize,
  };
}

}  // namespace furrow::cli
