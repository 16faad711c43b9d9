// Process 1 of the guest: carries out the host's commands.
// They arrive in memory shared with the host, as an emulated serial port would take most of the time of a call.
// The host raises `sequence` when a command is complete; a byte on the debug port tells it that the answer is.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/io.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/swap.h>
#include <sys/syscall.h>
#include <unistd.h>
#include "wire.h"

// These, and the layout of the mailbox, are repeated in guest.ts.
enum { MAILBOX_BYTES = 64 << 20, ANSWER_OFFSET = 1 << 16, BELL_PORT = 0xe9 };
#define MAILBOX_DEVICE "/sys/bus/pci/devices/0000:00:10.0/resource2"

enum { SPINS_BEFORE_SLEEP = 200000, MAX_VARIABLES = 255 };

static struct command { volatile int sequence; int letter, channel, number; char data[]; } *command;
static struct answer { int length; short status, news; char data[]; } *answer;

// `watches` holds a pidfd for the process at the other end of each channel.
static int kmsg, errors[2], channels[CHANNELS], watches[CHANNELS];
static char chunk[260 << 10];  // its size is part of the Committed_AS that every recording starts from

static char *next(char *text) { return text + strlen(text) + 1; }

// Adds all that can be read to the answer.
static int drain(int fd) {
  for (;;) {
    int n = read(fd, chunk, sizeof chunk);
    if (n < 0 && errno == EPIPE) continue;  // the kernel log has lost its oldest lines
    if (n <= 0) return n < 0 && errno != EAGAIN ? errno : 0;
    if (ANSWER_OFFSET + sizeof *answer + answer->length + n > MAILBOX_BYTES) return EFBIG;
    memcpy(answer->data + answer->length, chunk, n);
    answer->length += n;
  }
}

static int read_file(const char *path) {
  int fd = open(path, O_RDONLY | O_NONBLOCK);
  if (fd < 0) return errno;
  int status = drain(fd);
  close(fd);
  return status;
}

static int write_file(const char *path, const char *text, int flags) {
  int fd = open(path, O_WRONLY | flags, 0666);
  if (fd < 0) return errno;
  int status = write(fd, text, strlen(text)) < 0 ? errno : 0;
  close(fd);
  return status;
}

// On the disk it is one hole, which reads as a file of zeros does. On a tmpfs its pages are written.
static int make_file(const char *path, long size) {
  struct statfs system;
  int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0666);
  if (fd < 0) return errno;
  int failed = fstatfs(fd, &system);
  memset(chunk, 0, sizeof chunk);
  if (system.f_type != TMPFS_MAGIC) failed = ftruncate(fd, size);
  else
    for (long n; size > 0 && !failed; size -= n)
      failed = (n = write(fd, chunk, size < (long)sizeof chunk ? size : (long)sizeof chunk)) < 0;
  int status = failed ? errno : 0;
  close(fd);
  return status;
}

// The data is the source or "remount", the target, the type and the options. Anyone may write there.
static int mount_for_all(char *source) {
  char *target = next(source), *type = next(target);
  unsigned long flags = strcmp(source, "remount") ? 0 : MS_REMOUNT;
  return mount(source, target, type, flags, next(type)) || chmod(target, 0777) ? errno : 0;
}

// Whether anything waits in the workers' stderr or the kernel log.
static int has_news(void) {
  struct pollfd fds[] = {{kmsg, POLLIN, 0}, {errors[0], POLLIN, 0}};
  return poll(fds, 2, 0) > 0;
}

// Waits for a reply on the channel, or for the end of the process: then the status is ESRCH.
static int await_reply(int channel) {
  struct pollfd fds[] = {{channels[channel], POLLIN, 0}, {watches[channel], POLLIN, 0}};
  if (recv(fds[0].fd, answer->data, sizeof(struct reply), MSG_DONTWAIT) <= 0) {
    while (poll(fds, 2, -1) <= 0) {}
    if (recv(fds[0].fd, answer->data, sizeof(struct reply), MSG_DONTWAIT) <= 0) return ESRCH;
  }
  answer->length = sizeof(struct reply);
  return 0;
}

// Drops what the channel's last worker left unread, or unheard.
static void clear_channel(int channel) {
  while (recv(channels[channel], chunk, sizeof chunk, MSG_DONTWAIT) > 0) {}
  while (recv(FIRST_CHANNEL + channel, chunk, sizeof chunk, MSG_DONTWAIT) > 0) {}
  if (watches[channel] > 0) close(watches[channel]);
  watches[channel] = 0;
}

// The data is the program, the path of a cgroup.procs or nothing, and then the environment.
// A failure is the child's exit status.
static int spawn(int channel, int uid, const char *data) {
  char *program = memcpy(chunk, data, ANSWER_OFFSET - sizeof *command);  // the mailbox moves on without the child
  int pid = fork();
  if (pid < 0) return errno;
  if (pid > 0) {
    *(int *)answer->data = pid;
    answer->length = sizeof pid;
    return 0;
  }
  char *env[MAX_VARIABLES + 1] = {0}, id[] = {channel + 1, 0}, *cgroup = next(program);
  int count = 0;
  for (char *entry = next(cgroup); *entry && count < MAX_VARIABLES; entry = next(entry)) env[count++] = entry;
  int refusal = *cgroup ? write_file(cgroup, "0", 0) : 0;
  if (refusal) _exit(refusal);
  for (int fd = 0; fd < 3; fd++) dup2(errors[1], fd);
  close_range(3, FIRST_CHANNEL - 1, 0);
  if (!setgid(uid) && !setuid(uid)) execle(program, "app", id, (char *)0, env);
  _exit(errno);
}

static int carry_out(int letter, int channel, int number, char *data) {
  switch (letter) {
    case 'C': send(channels[channel], data, sizeof(struct request), 0); return await_reply(channel);
    case 'N': send(channels[channel], data, sizeof(struct request), 0); return 0;
    case 'A': watches[channel] = syscall(SYS_pidfd_open, number, 0); return await_reply(channel);
    case 'F': clear_channel(channel); return 0;
    case 'S': return spawn(channel, number, data);
    case 'R': return read_file(data);
    case 'W': return write_file(data, next(data), number);
    case 'M': return mkdir(data, 0777) ? errno : 0;
    case 'D': return rmdir(data) ? errno : 0;
    case 'U': return unlink(data) ? errno : 0;
    case 'T': return mount_for_all(data);
    case 'O': return umount(data) ? errno : 0;
    case 'I': return make_file(data, atol(next(data)));
    case 'Y': sync(); return 0;
    case 'K': return kill(number, SIGKILL) ? errno : 0;
    case 'P': return swapon(data, 0) ? errno : 0;
    case 'E': return drain(errors[0]);
    case 'L': return drain(kmsg);
    default: return ENOSYS;
  }
}

// Spins while the host is quick, and otherwise leaves the processor to the rest of the guest.
static void await_command(int sequence) {
  for (int spins = 0, pause = 50; command->sequence != sequence; spins++) {
    if (spins < SPINS_BEFORE_SLEEP) continue;
    usleep(pause);
    if (pause < 5000) pause *= 2;
  }
  __sync_synchronize();
}

int main(void) {
  mount("proc", "/proc", "proc", 0, 0);
  mount("sys", "/sys", "sysfs", 0, 0);
  mount("dev", "/dev", "devtmpfs", 0, 0);
  mount("cgroup", "/sys/fs/cgroup", "cgroup2", 0, 0);
  int device = open(MAILBOX_DEVICE, O_RDWR | O_CLOEXEC);
  command = mmap(0, MAILBOX_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, device, 0);
  answer = (void *)command + ANSWER_OFFSET;
  kmsg = open("/dev/kmsg", O_RDONLY | O_NONBLOCK | O_CLOEXEC);
  if (command == MAP_FAILED || ioperm(BELL_PORT, 1, 1) || pipe2(errors, O_NONBLOCK)) return 1;
  for (int i = 0, pair[2]; i < CHANNELS; i++) {
    socketpair(AF_UNIX, SOCK_SEQPACKET, 0, pair);
    channels[i] = fcntl(pair[0], F_DUPFD_CLOEXEC, 0);
    dup2(pair[1], FIRST_CHANNEL + i);
    close(pair[0]);
    close(pair[1]);
  }
  umask(0);
  mlockall(MCL_CURRENT);
  for (int sequence = 1;; sequence++) {
    answer->news = has_news();
    __sync_synchronize();
    outb('!', BELL_PORT);
    await_command(sequence);
    answer->length = 0;
    answer->status = carry_out(command->letter, command->channel, command->number, command->data);
  }
}
