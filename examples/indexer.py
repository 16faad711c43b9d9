# Eight threads take turns to read a batch of 40 MB, keep a summary and drop the rest. docs/traces.md finds out why
# that takes over 300 MB.
import threading

turn, done, summaries = threading.Lock(), threading.Barrier(8), []


def work():
    for _ in range(2):
        with turn:
            batch = [b"x" * (1000 + i * 37 % 6000) for i in range(10000)]
            summaries.append(b"y" * 9000 + batch[-1])
            del batch
    done.wait()


threads = [threading.Thread(target=work) for _ in range(8)]
for thread in threads:
    thread.start()
for thread in threads:
    thread.join()
