// For each NAME.gp5, TuxGuitar's own reader and printer make NAME.tuxguitar.pdf, and its writers
// make NAME.tuxguitar.gp3, .gp4 and .musicxml. Run by tools/bench/tab_in_editors.py.

import java.io.FileInputStream;
import java.io.FileOutputStream;
import org.herac.tuxguitar.io.base.*;
import org.herac.tuxguitar.io.gtp.*;
import org.herac.tuxguitar.io.musicxml.MusicXMLWriter;
import org.herac.tuxguitar.io.pdf.PDFSongWriter;
import org.herac.tuxguitar.song.factory.TGFactory;
import org.herac.tuxguitar.song.models.TGSong;
import org.herac.tuxguitar.util.TGContext;

public class TuxGuitarPages {
    static void write(TGSongWriter writer, TGSong song, String path) throws Exception {
        TGSongWriterHandle handle = new TGSongWriterHandle();
        handle.setFactory(new TGFactory());
        handle.setContext(new TGSongStreamContext());
        handle.setSong(song);
        handle.setOutputStream(new FileOutputStream(path));
        writer.write(handle);
    }

    public static void main(String[] paths) throws Exception {
        for (String path : paths) {
            TGSongReaderHandle handle = new TGSongReaderHandle();
            handle.setFactory(new TGFactory());
            handle.setInputStream(new FileInputStream(path));
            new GP5InputStream(new GTPSettings()).read(handle);
            TGSong song = handle.getSong();
            String name = path.replaceAll("gp5$", "tuxguitar.");
            write(new GP3OutputStream(new GTPSettings()), song, name + "gp3");
            write(new GP4OutputStream(new GTPSettings()), song, name + "gp4");
            new MusicXMLWriter(new FileOutputStream(name + "musicxml")).writeSong(song);
            write(new PDFSongWriter(new TGContext()), song, name + "pdf");
        }
    }
}
