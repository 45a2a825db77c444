/* FreeRTOS's heap. Its blocks are malloc's, so the sanitizers check them, and the runtime keeps heap_4's accounts. */
#include "rtos.h"

static bool has_heap;
/* While the kernel makes its own tasks, which no fault can refuse memory. */
static bool is_starting;

static void open_heap(void) {
  if (!has_heap) k_rtos_add_heap(config.heap_size ? config.heap_size : (size_t)k_number(NUMBER_RAM));
  has_heap = true;
}

PUBLIC void vPortDefineHeapRegions(const HeapRegion_t *regions) {
  require(!has_heap, __func__, "is called when the heap is in use already");
  for (has_heap = true; regions->xSizeInBytes > 0; regions++) k_rtos_add_heap(regions->xSizeInBytes);
}

PUBLIC void *pvPortMalloc(size_t size) {
  refuse_in_handler(__func__);
  yield_if_outranked();
  open_heap();
  void *block = size == 0 ? NULL : is_starting ? __qplus_spared_malloc(size) : malloc(size);
  if (block && k_rtos_take_heap(block, size)) return block;
  free(block);
  if (!config.has_malloc_hook || !vApplicationMallocFailedHook) return NULL;
  k_suspect(TEXT("FreeRTOS's heap has no room for ", decimal(size),
                 " bytes, and vApplicationMallocFailedHook() has not returned"));
  vApplicationMallocFailedHook();
  k_suspect(NULL);
  return NULL;
}

PUBLIC void *pvPortCalloc(size_t count, size_t size) {
  void *block = __builtin_mul_overflow(count, size, &size) ? NULL : pvPortMalloc(size);
  return block ? memset(block, 0, size) : NULL;
}

PUBLIC void vPortFree(void *block) {
  if (!block) return;
  refuse_in_handler(__func__);
  k_rtos_give_heap(block);
  free(block);
  yield_if_outranked();
}

static HeapStats_t heap_statistics(void) {
  HeapStats_t statistics;
  open_heap();
  k_rtos_heap(&statistics);
  return statistics;
}

PUBLIC void vPortGetHeapStats(HeapStats_t *into) { *into = heap_statistics(); }
PUBLIC size_t xPortGetFreeHeapSize(void) { return heap_statistics().xAvailableHeapSpaceInBytes; }
PUBLIC size_t xPortGetMinimumEverFreeHeapSize(void) { return heap_statistics().xMinimumEverFreeBytesRemaining; }

/* An object with `extra` bytes after it. One that is made before the scheduler starts is meant to last, and is no leak.
 */
static void *allocate_object(size_t size, uint64_t extra) {
  void *object = extra < INT_MAX ? pvPortMalloc(size + extra) : NULL;
#ifdef SANITIZED
  if (object && scheduler == NOT_STARTED) k_keep(object);
#endif
  return object;
}

static void delete_object(void *object, bool is_static) {
  *(enum tag *)object = NO_TAG;
  k_rtos_forget(object);
  if (!is_static) vPortFree(object);
}
