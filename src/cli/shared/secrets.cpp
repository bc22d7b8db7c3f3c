#include "cli/shared/secrets.hpp"

#include <fmt/core.h>

#include "base/error.hpp"
#include "cli/io/output.hpp"

namespace furrow::cli {
namespace {

std::vector<Option> secret_options(const char* secret_help, const char* controller_help) {
  const Option bits{"--min-dh-bits", "N", "The smallest Diffie-Hellman group to accept [0: none]"};
  std::vector<Option> options = {
      {"--secret", "FILE", secret_help},
      {"--controller-secret", "FILE", controller_help},
      bits.offering(auth::groups, [](auth::Group group) { return std::to_string(bits_in(group)); }),
  };
  for (Option& option : options) option.group = "Authentication";
  return options;
}

}  // namespace

std::vector<Option> host_secret_options() {
  return secret_options("The host's secret, for a tcp:// target that asks for one",
                        "Refuse a target that does not prove this secret");
}

std::vector<Option> server_secret_options() {
  return secret_options("Admit only hosts with this secret, from 'nvme gen-dhchap-key'",
                        "Prove this secret to a host that asks");
}

std::shared_ptr<const auth::Credentials> credentials_from(const Arguments& arguments) {
  if (const std::optional<std::string> host = arguments.text("--secret")) {
    return auth::read_credentials({*host, arguments.text("--controller-secret"),
                                   arguments.number("--min-dh-bits").value_or(0)},
                                  warn);
  }
  for (const Option& option : host_secret_options()) {
    if (arguments.has(option.name)) {
      throw UsageError(
          fmt::format("{} needs --secret, since the host authenticates first", option.name));
    }
  }
  return nullptr;
}

}  // namespace furrow::cli
