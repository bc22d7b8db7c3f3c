#include <fmt/core.h>

#include "base/text.hpp"
#include "cli/commands/commands.hpp"
#include "cli/io/output.hpp"
#include "cli/io/stop_signals.hpp"
#include "cli/shared/nqn_marker.hpp"
#include "cli/shared/profile_options.hpp"
#include "cli/shared/secrets.hpp"
#include "cli/shared/server_log.hpp"
#include "cli/shared/serving.hpp"
#include "cli/shared/target.hpp"
#include "cli/views/trace.hpp"
#include "frontend/tcp/server.hpp"
#include "image/image.hpp"
#include "web/site.hpp"

namespace furrow::cli {
namespace {

constexpr std::string_view default_image = "furrow.img";

/// See ServerOptions::advertise.
Endpoint advertised(const std::string& text) {
  // No host is written so, since a bracket would close it.
  const std::string left_out = "[]";
  Endpoint endpoint = Endpoint::parse(text, {left_out, 0});
  const bool has_port = Endpoint::parse(text, {left_out, 1}).port == endpoint.port;
  endpoint.host = endpoint.host == left_out ? "" : resolve(endpoint).front().endpoint().host;
  if (endpoint.host == "0.0.0.0" || endpoint.host == "::" ||
      (endpoint.port == 0 && (has_port || endpoint.host.empty()))) {
    throw UsageError(fmt::format("--advertise: '{}' is not an address that a host can connect to",
                                 escape(text)));
  }
  return endpoint;
}

server::ServerOptions server_options(const Arguments& arguments) {
  server::ServerOptions options{.log = standard_error_log()};
  if (const auto listen = arguments.text("--listen")) {
    options.listen = Endpoint::parse(*listen, options.listen);
  }
  if (const auto text = arguments.text("--advertise")) options.advertise = advertised(*text);
  options.credentials = credentials_from(arguments);
  options.threads = static_cast<unsigned>(
      arguments.number("--threads", 1, server::ServerOptions::max_threads).value_or(0));
  arguments.exclude("--quiet", "--verbose");
  if (arguments.has("--quiet")) options.log_level = server::LogLevel::warning;
  if (arguments.has("--verbose")) options.log_level = server::LogLevel::debug;
  return options;
}

drive::SubsystemOptions subsystem_options(const Arguments& arguments) {
  drive::SubsystemOptions options;
  for (const std::string& name : nqns(arguments, "--nqn")) options.nqn = name;
  options.allowed_hosts = nqns(arguments, "--allow-host");
  options.injection = !arguments.has("--no-inject");
  options.timing = arguments.has("--timing");
  options.reorder = reorder_seed(arguments);
  arguments.exclude("--multipath", "--no-multipath");
  if (arguments.has("--multipath")) options.multipath = true;
  if (arguments.has("--no-multipath")) options.multipath = false;
  options.new_identity = arguments.has("--new-identity");
  options.warn = warn;
  return options;
}

std::vector<std::string> image_paths(const Arguments& arguments) {
  if (arguments.has("IMAGE")) return arguments.all("IMAGE");
  if (!std::filesystem::exists(default_image)) {
    image::create_image(default_image, profile::Profile{}, false);
    tell(fmt::format("created {} in the current folder", default_image));
  }
  return {std::string(default_image)};
}

/// Adds to the two commands what they need to authenticate. They name the files, never the secrets.
void add_secrets(const Arguments& arguments, std::string& connect, std::string& zones) {
  for (const auto& [ours, theirs] : {std::pair{"--secret", "--dhchap-secret"},
                                     std::pair{"--controller-secret", "--dhchap-ctrl-secret"}}) {
    const std::optional<std::string> file = arguments.text(ours);
    if (!file) continue;
    connect += fmt::format(" {} \"$(cat {})\"", theirs, shell_word(*file));
    zones += fmt::format(" {} {}", ours, shell_word(*file));
  }
}

void announce(const Arguments& arguments, const Endpoint& listening, const web::Site* site,
              const drive::SubsystemOptions& options,
              const std::vector<drive::Subsystem::Listing>& listed) {
  std::vector<Json> namespaces;
  std::string text = fmt::format("Serving {} on {}\n", options.nqn, listening.text());
  for (const drive::Subsystem::Listing& each : listed) {
    namespaces.push_back(
        Json::object({{"nsid", each.nsid}, {"image", each.path}, {"attached", each.attached}}));
    text += fmt::format("  namespace {}: {} ({}){}\n", each.nsid, printable(each.path),
                        profile_summary(each.profile), each.attached ? "" : ", detached");
  }
  const Endpoint endpoint = reachable(listening);
  const std::string target = "tcp://" + endpoint.text();
  std::string connect = fmt::format("nvme connect -t tcp -a {} -s {} -n {}", endpoint.host,
                                    endpoint.port, shell_word(options.nqn));
  std::string zones = "furrow zones " + shell_word(target);
  if (!options.allowed_hosts.empty()) {
    connect += " -q " + shell_word(options.allowed_hosts.front());
    zones += " --host-nqn " + shell_word(options.allowed_hosts.front());
  }
  add_secrets(arguments, connect, zones);
  const std::string url = site ? url_of(*site) : "";
  if (site) text += fmt::format("Watch it at {}\n", url);
  text += fmt::format(
      "Attach it to Linux, as root:\n  {}\nOr use it without a kernel:\n  {}\nCtrl-C stops it.",
      connect, zones);
  print_result(arguments.json(),
               Json::object({{"address", listening.host},
                             {"port", listening.port},
                             {"nqn", options.nqn},
                             {"target", target},
                             {"connect", connect},
                             {"http", site ? Json(url) : Json()},
                             {"namespaces", Json::array(namespaces)}}),
               text);
  flush_output();
}

int run_serve(const Arguments& arguments) {
  const server::ServerOptions serving = server_options(arguments);
  drive::SubsystemOptions options = subsystem_options(arguments);
  const std::optional<Endpoint> http = http_endpoint(arguments);
  const StopSignals stop;

  const std::vector<std::string> paths = image_paths(arguments);
  const std::shared_ptr<TraceFile> trace = trace_file(arguments);
  options.tracer = trace;
  image::DriveImages images =
      image::open_drive(paths, store::Access::read_write, image::open_to_serve);
  for (const image::NamespaceImage& each : images.namespaces) {
    for (const std::string& warning : linux_warnings(image::profile_of(*each.store))) {
      warn(fmt::format("{}: {}", printable(each.path), warning));
    }
  }
  drive::Subsystem subsystem(std::move(images), options);
  {
    const server::Server server(subsystem, serving);
    const auto site = http
                          ? open_site(*http, subsystem,
                                      {options.nqn, "tcp://" + reachable(server.endpoint()).text()})
                          : nullptr;
    if (site && serving.credentials && !site->address().is_loopback()) {
      warn("--secret does not guard the page");
    }
    const NqnMarker marker(options.nqn);
    if (marker.found_another()) {
      warn(
          fmt::format("another server on this machine is called {} too, and Linux attaches only "
                      "one drive of a name; give this one its own with --nqn",
                      escape(options.nqn)));
    }
    if (trace) trace->begin();
    announce(arguments, server.endpoint(), site.get(), options, subsystem.list_namespaces());
    while (!stop.wait_for(std::chrono::seconds(1))) subsystem.check_images();
  }
  subsystem.close();
  return exit_success;
}

}  // namespace

Command serve_command() {
  Command command{
      .name = "serve",
      .summary = "Power a drive on and serve it over NVMe/TCP",
      .options =
          {
              {"IMAGE", "",
               "Namespaces 1, 2, ..., or a managed folder; by default furrow.img, made if need be",
               false, true},
              {"--listen", "HOST:PORT", "Port 0 takes any free one [127.0.0.1:4420]"},
              {"--advertise", "HOST:PORT", "The address for discovery to give [the one reached]"},
              http_option(),
              {"--nqn", "NQN", fmt::format("The drive's name [{}]", drive::default_nqn)},
              {"--allow-host", "NQN", "Admit only this host; may be repeated", false, true},
              {"--new-identity", "", "Give each image a new UUID for good, as a copy needs"},
              {"--multipath", "", "Let one host connect by several paths [as each image says]"},
              {"--no-multipath", "", "Give Linux ordinary disks, whatever the images say"},
              {"--threads", "N", "Threads that serve connections [half the processors, up to 8]"},
              trace_option(),
              timing_option(),
              reorder_option(),
              {"--no-inject", "", "Refuse the commands that inject faults"},
              {"--quiet", "", "Log only warnings and errors"},
              {"--verbose", "", "Log each queue too"},
          },
      .examples = {"furrow serve", "furrow serve zoned.img plain.img --listen 127.0.0.1:0 --json"},
      .run = run_serve,
  };
  std::ranges::move(server_secret_options(), std::back_inserter(command.options));
  return command;
}

}  // namespace furrow::cli
