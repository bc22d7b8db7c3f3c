#include "frontend/run/process/child.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>

#include <algorithm>
#include <array>
#include <cstring>

#include "base/text.hpp"
#include "frontend/run/process/own_children.hpp"
#include "frontend/run/process/plain_command.hpp"

namespace furrow::run {
namespace {

constexpr std::array forwarded_signals = {SIGHUP,  SIGINT,  SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2,
                                          SIGALRM, SIGTSTP, SIGTTIN, SIGTTOU, SIGCONT, SIGWINCH};

/// All that the new process needs, made before the fork, after which it may not allocate.
struct Launch {
  std::vector<char*> words;
  std::vector<char*> plain_words;  ///< To be tried first, if there are any
  std::vector<char*> variables;
  sock_fprog filter{};
  Inheritance inheritance;
  std::optional<StandardStreams> own_streams;
  pid_t parent = 0;
  bool waits = false;  ///< For the parent's word, before it executes the program
};

std::vector<char*> pointers_to(std::vector<std::string>& strings) {
  std::vector<char*> pointers(strings.size() + 1);
  std::ranges::transform(strings, pointers.begin(), [](std::string& each) { return each.data(); });
  return pointers;
}

std::vector<std::string> environment_with(const std::vector<std::string>& changes) {
  const auto name_of = [](std::string_view variable) {
    return variable.substr(0, variable.find('='));
  };
  std::vector<std::string> variables;
  for (char** each = environ; *each != nullptr; ++each) {
    if (std::ranges::count(changes, name_of(*each), name_of) == 0) variables.emplace_back(*each);
  }
  std::ranges::copy_if(changes, std::back_inserter(variables),
                       [&](const std::string& each) { return name_of(each) != each; });
  return variables;
}

/// An errno, and perhaps a descriptor, as one message between the two processes.
struct Message : Pinned {
  explicit Message(int cause = 0) : error(cause) {}

  int error;
  iovec body{&error, sizeof error};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> control{};
  msghdr header{.msg_iov = &body,
                .msg_iovlen = 1,
                .msg_control = control.data(),
                .msg_controllen = control.size()};
};

// From the filter's installing until the listener has been sent, a trapped call would wait for
// ever.
[[noreturn]] void become_program(const Launch& launch, int channel) {
  constexpr unsigned flags = SECCOMP_FILTER_FLAG_NEW_LISTENER |
                             SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV |
                             SECCOMP_FILTER_FLAG_SPEC_ALLOW;
  // Without its supervisor, it could not so much as open a file.
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (::getppid() != launch.parent) ::_exit(1);
  if (launch.own_streams) {
    ::setsid();
    for (int stream = 0; stream < 3; ++stream) ::dup2((*launch.own_streams)[stream], stream);
  }
  ::prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
  const auto listener =
      static_cast<int>(::syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &launch.filter));

  Message message(listener < 0 ? errno : 0);
  if (listener < 0) {
    message.header.msg_controllen = 0;
  } else {
    cmsghdr* rights = CMSG_FIRSTHDR(&message.header);
    rights->cmsg_len = CMSG_LEN(sizeof listener);
    rights->cmsg_level = SOL_SOCKET;
    rights->cmsg_type = SCM_RIGHTS;
    std::memcpy(CMSG_DATA(rights), &listener, sizeof listener);
  }
  char go = 0;
  if (::sendmsg(channel, &message.header, MSG_NOSIGNAL) < 0 || listener < 0) ::_exit(1);
  if (launch.waits && ::recv(channel, &go, 1, 0) != 1) ::_exit(1);

  launch.inheritance.restore();
  if (launch.plain_words[0] != nullptr)
    ::execve(launch.plain_words[0], launch.plain_words.data(), launch.variables.data());
  ::execvpe(launch.words[0], launch.words.data(), launch.variables.data());
  const int error = errno;
  ::send(channel, &error, sizeof error, MSG_NOSIGNAL);
  ::_exit(127);
}

/// vfork copies no page tables, so it costs the same however large a recording this process holds.
pid_t start_process(const Launch& launch, int channel) {
  // NOLINTNEXTLINE(bugprone-unsafe-functions): the new process makes only system calls
  const pid_t id = launch.waits ? ::fork() : ::vfork();
  if (id == 0) become_program(launch, channel);
  return id;
}

[[noreturn]] void refuse(std::string_view cause) {
  throw Error(
      fmt::format("cannot supervise a program here: {}; where that cannot be changed, use 'furrow "
                  "serve' or the library",
                  cause));
}

std::string explain_filter_error(int error) {
  if (error == EINVAL) return "this kernel's seccomp is too old, and Linux 5.19 or later is needed";
  if (error == EBUSY) {
    return "a seccomp supervisor is at work already. If that is 'furrow run', give all targets to "
           "the outer one; under WSL2, set networkingMode=nat in .wslconfig";
  }
  return fmt::format(
      "seccomp is not available ({}), as under an emulator or a strict container profile",
      std::generic_category().message(error));
}

/// As a shell does, whose `suspend` is a SIGSTOP.
bool has_taken_terminal(pid_t program) {
  const UniqueFd terminal(::open("/dev/tty", O_RDONLY | O_CLOEXEC));
  return terminal && ::tcgetpgrp(terminal.get()) == program;
}

void stop_self(int signal) {
  sigset_t only;
  sigemptyset(&only);
  sigaddset(&only, signal);
  ::raise(signal);
  ::pthread_sigmask(SIG_UNBLOCK, &only, nullptr);
  ::pthread_sigmask(SIG_BLOCK, &only, nullptr);
}

}  // namespace

Child::Child(const Program& program, LaunchSettings& settings,
             const std::optional<StandardStreams>& own_streams)
    : settings_(settings), stands_in_(!own_streams) {
  std::vector<std::string> words = program.words;
  std::vector<std::string> variables = environment_with(program.variables);
  std::vector<std::string> plain = plain_words(program.command, variables);
  const Launch launch{
      .words = pointers_to(words),
      .plain_words = pointers_to(plain),
      .variables = pointers_to(variables),
      .filter = {static_cast<unsigned short>(settings.filter.size()), settings.filter.data()},
      .inheritance = settings.inheritance,
      .own_streams = own_streams,
      .parent = ::getpid(),
      .waits = !settings.can_supervise};

  sigset_t handled;
  sigemptyset(&handled);
  sigaddset(&handled, SIGCHLD);
  if (stands_in_) {
    for (const int signal : forwarded_signals) sigaddset(&handled, signal);
  }
  ::pthread_sigmask(SIG_BLOCK, &handled, nullptr);
  std::signal(SIGCHLD, SIG_DFL);
  signals_ = UniqueFd(::signalfd(-1, &handled, SFD_NONBLOCK | SFD_CLOEXEC));
  std::array<int, 2> ends{};
  if (!signals_ || ::socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    throw_errno("cannot start the program");
  }
  const UniqueFd channel(ends[0]);
  UniqueFd other_end(ends[1]);

  // Yama lets only an ancestor read a process's memory.
  ::prctl(PR_SET_CHILD_SUBREAPER, 1);
  id_ = start_process(launch, other_end.get());
  if (id_ < 0) throw_errno("cannot start the program");
  other_end = UniqueFd();
  try {
    shake_hands(channel, program.words[0]);
  } catch (const Error&) {
    kill_and_reap();
    throw;
  }
}

void Child::shake_hands(const UniqueFd& channel, const std::string& name) {
  Message message;
  if (::recvmsg(channel.get(), &message.header, MSG_CMSG_CLOEXEC) <= 0)
    refuse("its process was ended before it began");
  const cmsghdr* rights = CMSG_FIRSTHDR(&message.header);
  if (rights == nullptr) refuse(explain_filter_error(message.error));
  int listener = -1;
  std::memcpy(&listener, CMSG_DATA(rights), sizeof listener);
  listener_ = UniqueFd(listener);

  if (!settings_.can_supervise) {
    check_access();
    settings_.can_supervise = true;
    ::send(channel.get(), "", 1, MSG_NOSIGNAL);
  }
  if (int error = 0; ::recv(channel.get(), &error, sizeof error, 0) > 0) {
    throw ExecError(
        fmt::format("cannot run {}: {}", printable(name), std::generic_category().message(error)),
        error == ENOENT ? 127 : 126);
  }
}

// The new process is still a copy of this one.
void Child::check_access() const {
  pid_t seen = 0;
  const iovec local{&seen, sizeof seen};
  const iovec remote{const_cast<pid_t*>(&id_), sizeof id_};
  if (::process_vm_readv(id_, &local, 1, &remote, 1, 0) < 0) {
    refuse(
        fmt::format("its memory cannot be read ({}); kernel.yama.ptrace_scope must be 0 or 1, and "
                    "process_vm_readv allowed",
                    std::generic_category().message(errno)));
  }
  if (::access(fmt::format("/proc/{}/fd", id_).c_str(), R_OK) != 0)
    refuse("/proc is not mounted, or hides its process");
}

Child::~Child() { kill_and_reap(); }

void Child::kill_and_reap() {
  if (status_) return;
  ::kill(id_, SIGKILL);
  ::waitpid(id_, &status_.emplace(), 0);
}

void Child::kill_all() const { kill_children_of_other_sessions(settings_.strangers); }

void Child::handle_signals() {
  for (signalfd_siginfo info{}; ::read(signal_fd(), &info, sizeof info) > 0;) {
    if (info.ssi_signo == SIGCHLD) {
      reap();
    } else {
      forward(static_cast<int>(info.ssi_signo), info.ssi_code == SI_KERNEL);
    }
  }
}

void Child::forward(int signal, bool from_kernel) {
  // A terminal signals the whole group, but tells only a session's leader that it has hung up.
  const bool reached_group =
      from_kernel && signal != SIGALRM && (signal != SIGHUP || ::getsid(0) != ::getpid());
  if (!status_) {
    if (!reached_group) ::kill(id_, signal);
    return;
  }
  if (signal != SIGHUP && signal != SIGINT && signal != SIGQUIT && signal != SIGTERM) return;
  // The orphans cannot go on without their supervisor.
  told_to_leave_ = true;
  for (const pid_t orphan : own_children()) {
    if (!settings_.strangers.contains(orphan)) ::kill(orphan, SIGKILL);
  }
}

void Child::reap() {
  int status = 0;
  for (pid_t id = 0; (id = ::waitpid(-1, &status, WNOHANG | WUNTRACED)) > 0;) {
    if (!WIFSTOPPED(status)) settings_.strangers.erase(id);
    if (id != id_ || status_) continue;
    if (!WIFSTOPPED(status)) {
      status_ = status;
    } else if (stands_in_ && (WSTOPSIG(status) != SIGSTOP || has_taken_terminal(id_))) {
      // Another who sends SIGSTOP, such as a debugger, will continue the program and not this.
      stop_self(WSTOPSIG(status));
    }
  }
}

}  // namespace furrow::run
