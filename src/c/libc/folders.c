/* Reading folders. A listing is taken whole when it is opened or rewound. */
#include <dirent.h>

#include "runtime.h"

struct _DIR {
  /* -1 until dirfd asks for it, since a folder such as /dev has no descriptor. */
  int fd;
  char *path, *names;
  size_t size, position;
  struct dirent entry;
};

static int list_folder(DIR *folder) {
  static const char DOTS[] = ".\0..";
  for (int room = 256;;) {
    char *names = realloc(folder->names, sizeof DOTS + room);
    if (!names) return -ENOMEM;
    folder->names = memcpy(names, DOTS, sizeof DOTS);
    folder->size = folder->position = 0;
    int size = REPEATING(ALWAYS_RESTARTS, k_list(folder->path, names + sizeof DOTS, room));
    if (size < 0) return size;
    if (size <= room) return folder->size = sizeof DOTS + size, 0;
    room = size;
  }
}

static void free_folder(DIR *folder) {
  free(folder->path);
  free(folder->names);
  free(folder);
}

static DIR *open_folder(int at, const char *path, int fd) {
  struct stat status;
  int result = status_of(at, path, &status);
  if (result < 0 || !S_ISDIR(status.st_mode)) return fail_null(result < 0 ? -result : ENOTDIR);
  DIR *folder = calloc(1, sizeof *folder);
  if (!folder) return NULL;
  folder->fd = fd;
  folder->path = full_path(at, path, NULL, 0);
  if (folder->path && posix(list_folder(folder)) == 0) return folder;
  free_folder(folder);
  return NULL;
}

PUBLIC DIR *opendir(const char *path) { return path ? open_folder(AT_FDCWD, path, -1) : fail_null(EFAULT); }
PUBLIC DIR *fdopendir(int fd) { return open_folder(fd, NULL, fd); }

PUBLIC int closedir(DIR *folder) {
  int fd = folder->fd;
  free_folder(folder);
  return fd < 0 ? 0 : close(fd);
}

PUBLIC int dirfd(DIR *folder) {
  if (folder->fd < 0) folder->fd = open(folder->path, O_RDONLY | O_DIRECTORY);
  return folder->fd;
}

/* A name that has gone since the listing is passed over. */
PUBLIC struct dirent *readdir(DIR *folder) {
  while (folder->position < folder->size) {
    const char *name = folder->names + folder->position;
    folder->position += strlen(name) + 1;
    char path[strlen(folder->path) + strlen(name) + 2];
    stpcpy(stpcpy(stpcpy(path, folder->path), "/"), name);
    struct stat status = {0};
    if (status_of(AT_FDCWD, path, &status) == -ENOENT) continue;
    folder->entry.d_ino = status.st_ino;
    folder->entry.d_type = IFTODT(status.st_mode);
    strlcpy(folder->entry.d_name, name, sizeof folder->entry.d_name);
    return &folder->entry;
  }
  return NULL;
}

/* The plain name, which only wasi-libc and libc++ call: see dirent.h. */
PUBLIC struct dirent *readdir_for_wasi(DIR *) __asm__("readdir");
struct dirent *readdir_for_wasi(DIR *folder) {
  static const unsigned char TYPES[16] = {[DT_BLK] = 1, [DT_CHR] = 2, [DT_DIR] = 3, [DT_REG] = 4, [DT_FIFO] = 6};
  struct dirent *entry = readdir(folder);
  if (entry) entry->d_type = TYPES[entry->d_type];
  return entry;
}

PUBLIC int readdir_r(DIR *folder, struct dirent *entry, struct dirent **result) {
  *result = readdir(folder) ? memcpy(entry, &folder->entry, sizeof *entry) : NULL;
  return 0;
}

PUBLIC void rewinddir(DIR *folder) { list_folder(folder); }
PUBLIC long telldir(DIR *folder) { return folder->position; }
PUBLIC void seekdir(DIR *folder, long position) { folder->position = position; }

PUBLIC int scandir(const char *path, struct dirent ***result, int (*keeps)(const struct dirent *),
                   int (*compare)(const struct dirent **, const struct dirent **)) {
  DIR *folder = opendir(path);
  if (!folder) return -1;
  /* Each name takes at least two bytes. */
  struct dirent **entries = calloc(folder->size / 2, sizeof *entries);
  int count = 0;
  bool is_whole = entries != NULL;
  for (struct dirent *entry; is_whole && (entry = readdir(folder));) {
    if (keeps && !keeps(entry)) continue;
    is_whole = (entries[count] = malloc(sizeof *entry)) != NULL;
    if (is_whole) *entries[count++] = *entry;
  }
  closedir(folder);
  if (!is_whole) {
    while (count > 0) free(entries[--count]);
    free(entries);
    return fail(ENOMEM);
  }
  if (compare) qsort(entries, count, sizeof *entries, (int (*)(const void *, const void *))compare);
  *result = entries;
  return count;
}
